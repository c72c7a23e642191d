import io
import json
import pickle
import sys

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from support import SHOR, SURFACE

import qhft
from qhft import Code, InputError, Sequence

CODES = [*map(Code.from_name, ("five-qubit", "steane", "gottesman:3")), *map(Code.from_paulis, (SHOR, SURFACE))]
FIVE = "XZZXI\nIXZZX\nXIXZZ\nZXIXZ\n"
seeded = settings(
    max_examples=400, derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)


def same_group(a, b):
    return (a.n, a.k) == (b.n, b.k) and all(element in a._group.span for element in b._group.basis)


def bits(row):
    return [int(p in "XY") for p in row], [int(p in "ZY") for p in row]


def sparse(row, first, glue):
    return glue.join(f"{p}{q}" for q, p in enumerate(row, first) if p != "I")


def matrix_market(rows, interleaved):
    x, z = np.array([bits(row) for row in rows]).transpose(1, 0, 2)
    matrix, file = np.dstack([x, z]).reshape(len(rows), -1) if interleaved else x + 1j * z, io.BytesIO()
    scipy.io.mmwrite(file, scipy.sparse.coo_array(matrix), symmetry="general")
    return file.getvalue().decode()


LINE_FORMS = [
    lambda row: row,
    lambda row: row.lower(),
    lambda row: row.replace("I", "_"),
    lambda row: row.replace("I", "."),
    lambda row: " ".join(row),
    lambda row: ",".join(row),
    lambda row: ";".join(f'"{p}"' for p in row),
    lambda row: " \u2297 ".join(row),
    lambda row: r" \otimes ".join(row),
    lambda row: f"g_1 = {row}  # a comment",
    lambda row: f'stim.PauliString("{row}"),',
    lambda row: sparse(row, 0, "*"),
    lambda row: sparse(row, 0, ""),
    lambda row: sparse(row, 1, " "),
    lambda row: "[{}|{}]".format(*(" ".join(map(str, half)) for half in bits(row))),
    lambda row: ",".join(str(bit) for half in bits(row) for bit in half),
    lambda row: " ".join(f"{bit:.18e}" for half in bits(row) for bit in half),
]
FILE_FORMS = [
    json.dumps,
    lambda rows: json.dumps({"name": "mine", "stabilizers": rows}, indent=1),
    lambda rows: json.dumps([x + z for x, z in map(bits, rows)]),
    lambda rows: str(np.array([x + z for x, z in map(bits, rows)])),
    lambda rows: "<" + ", ".join(rows) + ">",
    lambda rows: f"```json\n{json.dumps(rows)}\n```",
    lambda rows: "\\left(\\begin{array}{ccc}\n" + " \\\\\n".join(map(" & ".join, rows)) + "\n\\end{array}\\right)",
    lambda rows: matrix_market(rows, True),
    lambda rows: matrix_market(rows, False),
]


@st.composite
def writings(draw):
    code = draw(st.sampled_from(CODES))
    generators = draw(st.permutations(code.generators))
    generators[0] = generators[0] * generators[1]
    generators += [generators[1] * generators[2]] * draw(st.booleans())
    rows = [str(g)[1:].replace("_", "I") for g in generators]
    if draw(st.booleans()):
        title = draw(
            st.sampled_from(["", "Generators of my code\n", "# caf\u00e9\n", "\u00c9cole, [[n,1,3]] code:\n\n"])
        )
        text = title + draw(st.sampled_from(["\n", "\n\n"])).join(map(draw(st.sampled_from(LINE_FORMS)), rows))
    else:
        text = draw(st.sampled_from(FILE_FORMS))(rows)
    text = text.replace("\n", draw(st.sampled_from(["\n", "\r\n", "\r"])))
    encodings = ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"] + ["cp1252"] * ("\u2297" not in text)
    return code, text.encode(draw(st.sampled_from(encodings)))


@seeded
@given(writings())
def test_any_writing_reads_back_as_the_same_group(tmp_path, writing):
    code, data = writing
    (tmp_path / "code").write_bytes(data)
    assert same_group(Code.from_file(tmp_path / "code"), code)


PIECES = [
    *'XYZI_.01|[]{},;+-*&"\\\n #:=',
    "X1",
    "g1",
    "%%MatrixMarket matrix ",
    "coordinate ",
    "array ",
    "integer general\n",
]
PIECES += ["2 4 1\n", FIVE, "products of hamming:3\n", '{"hx":', '"hz":', "[[", "]]", "\x93NUMPY", "PK\x03\x04"]


@seeded
@given(
    st.one_of(
        st.binary(),
        st.text().map(str.encode),
        st.lists(st.sampled_from(PIECES)).map(lambda p: "".join(p).encode("latin-1")),
    )
)
def test_arbitrary_content_gives_a_code_or_our_error(tmp_path, data):
    (tmp_path / "code").write_bytes(data)
    for read in (Code.from_file, lambda path: Sequence.from_file(path).code):
        try:
            assert read(tmp_path / "code").k >= 1
        except InputError as error:
            assert str(error).startswith(str(tmp_path))


@pytest.mark.parametrize(
    "typo", ["XZZQI", "XZ2X1", "XZZXI?", "X Z Z X l", "XZZXI first one", "xzzxo", "XAZBC", "#N/A,Z,Z,X,I"]
)
@pytest.mark.parametrize("at", [0, 2, 4])
def test_a_mistyped_row_is_not_skipped(tmp_path, typo, at):
    # The other rows are a whole code, so skipping this one would go unnoticed.
    rows = FIVE.split()
    (tmp_path / "code").write_text("\n".join([*rows[:at], typo, *rows[at:]]))
    with pytest.raises(InputError, match=f"line {at + 1}"):
        Code.from_file(tmp_path / "code")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (FIVE + "one more\nZZZZZ\n", "line 5"),
        ("X0Q1Z2X3\nX1Z2Z3X4\n", "line 1"),
        ("X0 Z1 2 X3\nX1Z2Z3X4\n", "line 1"),
        (FIVE + "g5 = g1\n", "line 5"),
        (FIVE + "g1*g2\n", "line 5"),
        ("MPP X0*Z1*Z2*X3\n" + FIVE, "line 1"),
        (FIVE + "Z = ZZZZZ\n", "line 5"),
        ("[Z|X]\n01100|10010\n", "Z before X"),
        ("- XZZXI\n- IXZZX\n", "bullet"),
        ('{"stabilizers": ["XZZXI"], "signs": [-1]}', "signs"),
        ("X0X0\n", "twice"),
        ("1,0,1\n0,1,1\n", "HX,HZ"),
        ("[10|01]\n[100|1]\n", "bar of line 2"),
        ("[10010|01120]\n[01001|00110]\n", "line 1"),
        ('["XZZXI", "IXZZX"', "JSON"),
        ('{"a": 1}', "stabilizers"),
        ("%%MatrixMarket matrix coordinate complex general\n% Field: GF(7)\n1 1 1\n1 1 1 0\n", r"GF\(7\)"),
        ("%%MatrixMarket matrix coordinate integer general\n99999999 99999999 0\n", "limit"),
        ("%%MatrixMarket matrix coordinate integer general\n2 4 3\n1 1 1\n", "announces 3"),
        ("# sequence format 2\n" + FIVE, "Upgrade"),
    ],
)
def test_what_is_ambiguous_or_broken_names_its_cause(tmp_path, text, cause):
    (tmp_path / "code").write_text(text)
    with pytest.raises(InputError, match=cause):
        Sequence.from_file(tmp_path / "code")


def test_a_csv_header_gives_the_order_of_columns(tmp_path):
    header = ",".join(f"{half}{q}" for q in range(1, 6) for half in "xz")
    rows = [",".join(f"{x},{z}" for x, z in zip(*bits(row), strict=True)) for row in FIVE.split()]
    (tmp_path / "code.csv").write_text("\n".join([header, *rows]))
    assert same_group(Code.from_file(tmp_path / "code.csv"), CODES[0])


def test_sparse_numbering_is_stated_and_can_be_set(caplog):
    rows = [sparse(row, 1, "*") for row in FIVE.split()]
    assert Code.from_paulis(rows).n == 5
    assert "numbered from 1" in caplog.text
    with pytest.raises(InputError, match="numbered from 0"):
        Code.from_paulis(rows, first_qubit=0)


def test_css_pairs_keep_their_halves_apart(tmp_path):
    hz, hx = (np.array([[p != "I" for p in row] for row in half]) for half in (SHOR[:6], SHOR[6:]))
    np.save(tmp_path / "shor_hx.npy", hx)
    np.save(tmp_path / "shor_hz.npy", hz.astype(float))
    np.savez_compressed(tmp_path / "shor.npz", Hz=hz, Hx=hx)
    x, z = tmp_path / "shor_hx.npy", tmp_path / "shor_hz.npy"
    for path in (x, z, f"{x},{z}", f"{z},{x}", tmp_path / "shor.npz"):
        assert same_group(Code.from_file(path), CODES[3])


def test_a_hamming_code_in_another_qubit_order_is_recognised():
    h = np.random.default_rng(1).permutation(Code.from_name("hamming:4").A[:4, ::3], axis=1)
    code = Code.from_css(h[::-1], h)
    assert len(Sequence.from_scheme("minimal", code=code)) == 9
    assert qhft.audit(qhft.Experiment("minimal-tuned", code=code, noise="depolarizing")).heavy == 0


def test_numpy_files_are_never_unpickled(tmp_path, monkeypatch):
    np.savez(tmp_path / "code.npz", hx=np.array([[{}]]), hz=np.array([[{}]]))
    monkeypatch.setattr(pickle, "load", lambda *_, **__: pytest.fail("unpickled"))
    with pytest.raises(InputError, match="never unpickles"):
        Code.from_file(tmp_path / "code.npz")


def test_standard_input(cli, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(FIVE.encode() * 2)))
    assert cli("verify --scheme - --json").json["ok"]


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        (["XZZXI", "ZZZZZ"], "item 2.*outside"),
        (["-XZZXI"], "opposite sign"),
        (["IIIII"], "identity"),
        (["XX"], "2 qubits"),
    ],
)
def test_measurements_must_belong_to_the_code(rows, cause):
    with pytest.raises(InputError, match=cause):
        Sequence.from_paulis(rows, code="five-qubit")


def test_unsigned_strings_take_their_sign_from_the_group_or_the_rows_before():
    rows = ["IIIZZZZ", "IZZIIZZ", "ZIZIZIZ", "IIIXXXX", "IXXIIXX", "XIXIXIX", "IXXZZYY"]
    for code in ("steane", None):
        assert Sequence.from_paulis(rows, code=code).measurements[-1].sign == -1


@pytest.mark.parametrize("code", ["steane", "hamming:12", "hamming:40"])
def test_written_sequences_read_back(tmp_path, code):
    sequence = Sequence.from_scheme("minimal", code=code)
    sequence.to_file(tmp_path / "s.txt")
    for given_code in (None, code):
        assert np.array_equal(Sequence.from_file(tmp_path / "s.txt", code=given_code).C, sequence.C)
