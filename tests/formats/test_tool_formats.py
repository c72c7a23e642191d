"""Codes as common tools print or save them, and as people lay them out under headings."""

import io
import json
import zipfile

import numpy as np
import pytest
import scipy.io
import scipy.sparse
import yaml
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from qiskit.quantum_info import PauliList, SparsePauliOp
from support import ROOT, SHOR, sample

import qhft
from qhft import Code, InputError

# Neither code survives a reversal of its qubits, or an exchange of X and Z.
ROWS = ["XXXXXXXX", "ZZZZZZZZ", "XIIXYZYZ", "XIZYIXZY", "YIXZXZIY"]
CSS = [row[4:] + row[:4] for row in SHOR]
H = np.array([[int(p in half) for half in ("XY", "ZY") for p in row] for row in ROWS])
HZ, HX = (np.array([[int(p != "I") for p in row] for row in half]) for half in (CSS[:6], CSS[6:]))
LOGICALS = [str(operator)[1:].replace("_", "I") for operator in Code.from_paulis(ROWS).logicals]


def lines(rows, glue=" "):
    return "".join(glue.join(map(str, row)) + "\n" for row in rows)


def saved(save, *arguments, **options):
    save(file := io.BytesIO(), *arguments, **options)
    return file.getvalue()


def supports(matrix, first=0):
    return [(np.flatnonzero(row) + first).tolist() for row in matrix]


def alist(matrix):
    lists = [supports(matrix.T, 1), supports(matrix, 1)]
    weights = [[*map(len, half)] for half in lists]
    padded = [row + [0] * (max(own) - len(row)) for half, own in zip(lists, weights, strict=True) for row in half]
    return lines([matrix.shape[::-1], map(max, weights), *weights, *padded])


def product(row):
    return "*".join(f"{p}{q}" for q, p in enumerate(row) if p != "I")


ARRAY = "\\begin{array}{cccccccc}\n" + " \\\\\n".join(map(" & ".join, ROWS)) + "\n\\end{array}"
PROSE = "".join(f"It has 50% of the Z1 Z2 checks of code {i}, see g{i}.\n" for i in range(23))
SIGMAS = {"I": "\\mathbb{1}", "X": "\\sigma_x", "Y": "\\sigma^{y}", "Z": "\\sigma_{z}"}
# Signs that the group does not imply, so that a reader which drops them finds another code.
SIGNED = ["-" * (i in (1, 3)) + row for i, row in enumerate(ROWS)]
HEADER = ["name", *(f"{half}{q}" for half in "xz" for q in range(1, 9)), "Remarks"]


def markdown(header, rows):
    return "".join(f"| {' | '.join(map(str, row))} |\n" for row in [header, [":--"] * len(header), *rows])


def indexed(rows):
    return [[i, *row] for i, row in enumerate(rows)]


GENERAL = {
    "sigmas": "".join(" \\otimes ".join(map(SIGMAS.get, row)) + "\\\\\n" for row in ROWS),
    "sigmas with qubits": lines([f"\\sigma^{p.lower()}_{{{q}}}" for q, p in enumerate(r, 1) if p != "I"] for r in ROWS),
    "qiskit operator": repr(SparsePauliOp([row[::-1] for row in ROWS])),
    "qiskit operator as typed": f"op = SparsePauliOp.from_list({[(row[::-1], 1) for row in ROWS]})",
    "markdown strings": "# My code\n\n" + markdown(["#", "Stabilizer"], indexed([f"`{row}`"] for row in ROWS)),
    "markdown letters": markdown(["", *range(1, 9)], ([f"g{i}", *row] for i, row in enumerate(ROWS))),
    "markdown bits": markdown(HEADER[1:-1], H),
    "markdown from pandas": markdown(["", *range(16)], indexed(H)),
    "markdown from pandas, with names": markdown(["", *HEADER[1:-1]], indexed(H)),
    "a title with a comma": "Generators, by Gottesman\n" + ",\n".join(ROWS),
    "csv with comments": "name,pauli,remark\n" + "".join(f"g{i},{r},-  # a, b\n" for i, r in enumerate(ROWS)),
    "pandas quoted": lines(([f'"{cell}"' for cell in row] for row in [["", *range(16)], *indexed(H)]), ","),
    "pandas csv": lines([["", *range(16)], *indexed(H)], ","),
    "pandas csv without index": lines([range(16), *H], ","),
    "pandas print": lines([["", *range(16)], *indexed(H)], "  "),
    "pandas print with names": lines([["", *HEADER[1:-1]], *indexed(H)], "  "),
    "pandas letters": lines([["", *range(8)], *indexed(ROWS)], ","),
    "pandas strings": lines([["", 0], *indexed(zip(ROWS))], ","),
    "csv of strings": lines([["", "name", "pauli", "weight"], *indexed(["X1", row, 8] for row in ROWS)], ","),
    "pandas print of strings": lines([["", "pauli"], *indexed(zip(ROWS))], "  "),
    "pandas series": lines(indexed(zip(ROWS)), "    ") + "dtype: object",
    "pandas letters with names": lines([["", *(f"q{q}" for q in range(8))], *indexed(ROWS)], ","),
    "pandas with no header": lines(indexed(H), ","),
    "pandas print with labels": lines([["", *HEADER[1:-1]], *([f"g{i}", *row] for i, row in enumerate(H))], "  "),
    "pandas strings without index": lines([[0], *zip(ROWS)]),
    "both layouts named": f"# [X|Z], not [Z|X]\n{lines(H)}",
    "latex stop": f"\\begin{{align}}\n{ARRAY}~.\n\\tag*{{(1)}}\\end{{align}}",
    "latex stop inside": ARRAY.replace("\n\\end", "\\,.\n\\end"),
    "latex in prose": f"logical: qubits\ntext: |\n  A tableau is\n{ARRAY}~.\n{PROSE}",
    "web page": f"<html><script>\nXZZXI\n</script><p>50% off {ARRAY.replace('&', '&amp;')}.</p>\n<p>{PROSE}</p>",
    "numpy": repr(H.astype(np.uint8)),
    "numpy wrapped": "H = np." + np.array_repr(H.astype(float), max_line_width=30),
    "numpy bool": str(H.astype(bool)),
    "scipy print": str(scipy.sparse.csr_array(H)),
    "mathematica": str(H.tolist()).replace("[", "{").replace("]", "}"),
    "mathematica strings": json.dumps(ROWS).replace("[", "{").replace("]", "}"),
    "matlab": "H = [" + "; ".join(lines(H).splitlines()) + "];",
    "gap": lines(H).replace("0", "."),
    "gap list": "H := " + str(H.tolist()).replace("0", "o").replace("1", "Z(2)^0").replace("o", "0*Z(2)") + ";",
    "magma": "[[8, 3, 3]] Quantum code over GF(2^2), stabilised by:\n"
    + "".join(f"[{' '.join({'I': '0', 'X': '1', 'Z': 'w', 'Y': 'w^2'}[p] for p in row)}]\n" for row in ROWS),
    "qiskit": repr(PauliList([row[::-1] for row in ROWS])),
    "quantum clifford": 'S"' + "\n  ".join(ROWS).replace("I", "_") + '"',
    "quantum clifford tableau": "\U0001d49festab\n+ Z_______\n\U0001d4aetab\u2501\u2501\n"
    + "".join(f"+ {row}\n" for row in ROWS),
    "stim": f"MPP(0.01) {product(ROWS[0])} {product(ROWS[1])}\nTICK\n"
    + "".join(f"MPP {product(r)}\n" for r in ROWS[2:]),
    "logicals below": lines([["Stabilizer generators:"], *zip(ROWS), ["# logical operators"], *zip(LOGICALS)]),
    "logicals above": f"X_L1 = {LOGICALS[0]}\n" + "".join(f"g{i} = {row}\n" for i, row in enumerate(ROWS, 1)),
    "logicals commented out": f"# Logical operators:\n# {LOGICALS[0]}\n" + "\n".join(ROWS),
    "logicals in latex": ARRAY.replace("\n\\end", f"\\\\ \\hline\n\\bar{{X}}_1 & {' & '.join(LOGICALS[0])}\n\\end"),
    "a title that names logicals": "A code with three logical qubits\n" + "\n".join(ROWS),
    "yaml": yaml.safe_dump({"n": 8, "checkMatrix": H.tolist(), "logical_ops": LOGICALS}, default_flow_style=None),
    "yaml bits": "stabilizers:\n" + "".join(f"  - {row}" for row in lines(H, "").splitlines(True)),
    "json": json.dumps({"isotropic_generators": [*map(product, ROWS)], "logical_ops": LOGICALS, "authors": ["A"]}),
    "csv": "My code;;\n\n" + lines([HEADER, *([f"g{i}", *row, "checked"] for i, row in enumerate(H))], ";"),
    "a comment on the columns": "# X Z\n" + lines(H),
    "scipy mtx": saved(scipy.io.mmwrite, scipy.sparse.coo_array(H)),
    "fenced": f"```json\n{json.dumps({'stabilizers': ROWS}, indent=1)}\n```",
    "npz halves": saved(np.savez, hx=H[:, :8], hz=H[:, 8:]),
    "npz with logicals": saved(np.savez, H=H, L=H[:1], n=8),
    "scipy npz": saved(scipy.sparse.save_npz, scipy.sparse.coo_matrix(H)),
}
PARTS = {
    "headings": lines([["Z-type checks"], *zip(CSS[:6]), ["X-type checks"], *zip(CSS[6:])]),
    "blocks": f"Hx =\n{lines(HX)}\nH_Z:\n{lines(HZ)}",
    "commented blocks": f"# Z\n{lines(HZ, '')}# X\n{lines(HX, '')}# Lx\n{'1' * 9}",
    "remarks in headings": f"# Hz (6 x 9)\n{lines(HZ)}# X checks (detect Z errors):\n{lines(HX)}",
    "commented whole rows": f"# X checks\n{lines(np.hstack([HX, 0 * HX]))}# Z checks\n{lines(np.hstack([0 * HZ, HZ]))}",
    "python": f"hx = np.{HX!r}\nhz = {HZ.tolist()}\n",
    "supports": json.dumps({"n": 9, "checks": {"X": supports(HX), "Z": supports(HZ)}}),
    "supports from 1": f"My code\nX checks\n{lines(supports(HX, 1))}Z checks\n{lines(supports(HZ, 1), ', ')}",
    "supports inline": f"X: {supports(HX)}\nZ: {supports(HZ)}",
    "yaml": yaml.safe_dump({"x_checks": HX.tolist(), "z_checks": HZ.tolist()}),
    "npz": saved(np.savez, Hx=HX, Hz=HZ, Lx=HX, Lz=HZ),
}
HALVES = {
    "a_h{}.alist": alist,
    "alist_{}.txt": alist,
    "b_[[9,1,3]]_H{}.npz": lambda half: saved(scipy.sparse.save_npz, scipy.sparse.csr_matrix(half)),
    "shorQ{}9.mtx": lambda half: saved(scipy.io.mmwrite, scipy.sparse.coo_array(half)),
    "{}_supports.json": lambda half: json.dumps(supports(half)),
}


def write(path, content):
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def is_code(path, rows):
    return Code.from_file(path)._group.is_same(Code.from_paulis(rows)._group)


def test_the_samples_would_show_a_reversal_or_an_exchange():
    for rows in (ROWS, CSS):
        for changed in ([row[::-1] for row in rows], [row.translate(str.maketrans("XZ", "ZX")) for row in rows]):
            assert not Code.from_paulis(changed)._group.is_same(Code.from_paulis(rows)._group)


@pytest.mark.parametrize(
    ("forms", "name"),
    [(forms, name) for forms in (GENERAL, PARTS) for name in forms],
    ids=lambda x: x if isinstance(x, str) else "",
)
def test_each_form_is_the_same_code(tmp_path, caplog, forms, name):
    assert is_code(write(tmp_path / "code", forms[name]), ROWS if forms is GENERAL else CSS)
    assert len(caplog.records) <= 2


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("qiskit", "right to left"),
        ("magma", "1 as X"),
        ("npz halves", "two halves"),
        ("logicals below", "logical operators"),
        ("csv", "'Remarks'"),
        ("web page", "more lines"),
        ("qiskit operator", "right to left"),
        ("csv of strings", "'weight'"),
    ],
)
def test_a_guess_is_said_once(tmp_path, caplog, name, words):
    Code.from_file(write(tmp_path / "code", GENERAL[name]))
    [said] = caplog.messages
    assert words in said


@pytest.mark.parametrize(
    "content",
    [
        repr(SparsePauliOp([row[::-1] for row in ROWS], [1, -1, 1, -1, 1])),
        lines([["name", "pauli", "sign"], *zip("abcde", ROWS, [1, -1, "+", "-", "+1"], strict=True)], ","),
        lines([["pauli", "eigenvalue"], *zip(ROWS, [1, -1, 1, -1, 1], strict=True)], ","),
        lines([["name", "pauli"], *(("g1", row.replace("-", "\u2013")) for row in SIGNED)], ","),
        lines([["sign", "pauli"], *zip(["", "-", "", "-", ""], ROWS, strict=True)], ","),
        lines([["Stabilizer generators"], *zip("+-+-+", ROWS, strict=True)]),
    ],
    ids=["qiskit", "csv", "another name", "a dash", "empty cells", "a title"],
)
def test_signs_beside_the_strings_are_kept(tmp_path, content):
    found = Code.from_file(write(tmp_path / "code", content))._group
    assert found.signed_basis == Code.from_paulis(SIGNED)._group.signed_basis
    assert found.signed_basis != Code.from_paulis(ROWS)._group.signed_basis


@pytest.mark.parametrize(
    ("title", "is_noted"),
    [("# Qiskit order, little-endian", True), ("q7,q6,q5,q4,q3,q2,q1,q0", True), ("q1,q2,q3,q4,q5,q6,q7,q8", False)],
)
def test_a_hint_at_reversed_qubits_gets_a_note(tmp_path, caplog, title, is_noted):
    assert is_code(write(tmp_path / "code", f"{title}\n{lines(ROWS, ',')}"), ROWS)
    assert ("first qubit was read on the left" in caplog.text) == is_noted


def test_a_comment_that_calls_a_row_logical_gets_a_note(tmp_path, caplog):
    assert is_code(write(tmp_path / "code", "\n".join(ROWS) + "  # logical X"), ROWS)
    assert "line 5 speaks of a logical" in caplog.text


@pytest.mark.parametrize("name", HALVES)
def test_a_half_finds_its_partner_or_says_that_it_is_missing(tmp_path, name):
    x = write(tmp_path / name.format("X"), HALVES[name](HX))
    with pytest.raises(InputError, match="Hz is missing"):
        Code.from_file(x)
    z = write(tmp_path / name.format("Z"), HALVES[name](HZ))
    assert all(is_code(path, CSS) for path in (x, z, f"{x},{z}", f"{z},{x}"))


def test_a_matrix_is_whole_unless_its_name_says_otherwise(tmp_path, caplog):
    assert all(is_code(write(tmp_path / name, lines(H)), ROWS) for name in ("H_5x16.txt", "hx_hz.txt", "matrix.txt"))
    with pytest.raises(InputError, match="Hz is missing"):
        Code.from_file(write(tmp_path / "code_hx.txt", lines(H)))
    tesseract = Code.from_file(write(tmp_path / "H", lines([[1] * 16, *np.arange(16) >> np.arange(4)[:, None] & 1])))
    assert (tesseract.n, tesseract.k, tesseract.distance, "both Hx and Hz" in caplog.text) == (16, 6, 4, True)


def _with_indices_outside():
    matrix = scipy.sparse.csr_matrix(H)
    matrix.indices[0] = 10**8
    return saved(scipy.sparse.save_npz, matrix)


def _spreadsheet():
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr("xl/workbook.xml", "")
    return file.getvalue()


@pytest.mark.parametrize(
    ("cause", "name", "content"),
    [
        ("distance 2 cannot correct", "a", "XXXX\nZZZZ"),
        ("distance 1", "a", "ZZI\nIZZ"),
        ("1 logical and 4 gauge", "a", "XXXIIIXXX\nIIIXXXXXX\nZIZZIZZIZ\nIZZIZZIZZ"),
        ("subsystem", "a", json.dumps({"stabilizers": ROWS, "gauge_ops": LOGICALS})),
        ("Hz is missing", "a", f"Hx\n{lines(H)}"),
        ("Hz is missing", "a", saved(np.savez, hx=H)),
        ("anticommute", "a", saved(np.savez, hx=HZ[:2], hz=HZ[:2])),
        ("under neither", "a", f"{lines(HX[:1])}Hx\n{lines(HX)}Hz\n{lines(HZ)}"),
        ("logical operators only", "a", "logicals\n" + "\n".join(LOGICALS)),
        ("line 8", "a", f"{ARRAY}\nand these belong to another code\n{ARRAY}"),
        ("left entries out", "a", repr(np.eye(40, dtype=int))),
        ("left entries out", "a", str(scipy.sparse.eye_array(90, dtype=int).tocsr())),
        ("X or Z", "a", json.dumps(supports(HX))),
        ("outside 0 to 7", "a", PARTS["supports"].replace('"n": 9', '"n": 8')),
        ("n is 9", "a", json.dumps({"n": 9, "stabilizers": ROWS})),
        ("unclear which", "a", json.dumps({"checks": ROWS, "h": ROWS})),
        ("as --scheme", "a", "RX 2\nCX 2 0 2 1\nMX 2"),
        ("different entries", "a.alist", alist(HX).replace("\n1 ", "\n2 ", 2)[:-2] + "1\n"),
        ("not a whole NumPy", "a", _with_indices_outside()),
        ("Save it as CSV", "a", _spreadsheet()),
        ("line 4", "a", GENERAL["csv"].replace("g0;1", "g0;")),
        ("signs", "a", GENERAL["csv"].replace("Remarks", "sign")),
        ("no stabilizer", "a", GENERAL["csv"].replace("checked", "logical")),
        ("Z before X", "a", f"# H = [Z|X]\n{lines(H)}"),
        ("Z before X", "a", f"H_Z | H_X\n{lines(H)}"),
        ("coefficient of", "a", repr(SparsePauliOp(ROWS, [1, 1, 0.5, 1, 1]))),
        ("coefficient of", "a", repr(SparsePauliOp(ROWS, [1, 1, 1j, 1, 1]))),
        ("coefficient of", "a", "SparsePauliOp.from_sparse_list([('XZ', [0, 1], 1)], num_qubits=5)"),
        ("other letters", "a", GENERAL["qiskit operator"].replace("ZZZZZZZZ", "ZZZZ2ZZZ")),
        ("variable to SparsePauliOp", "a", f"rows = {ROWS}\nop = SparsePauliOp(rows, coeffs=c)"),
        ("signs", "a", lines([["pauli", "phase"], *((row, 1) for row in ROWS)], ",")),
        ("sign in line 2", "a", lines([["pauli", "sign"], *((row, 0) for row in ROWS)], ",")),
        ("sign in line 6", "a", lines([["pauli", "sign"], *((row, -1) for row in ROWS[:4]), ROWS[4:]], ",")),
        ("Line 2", "a", lines([["name", "pauli"], ["g", ""], *(("g", row) for row in ROWS)], ",")),
        ("Line 7 has a row number", "a", GENERAL["pandas strings"] + "5,"),
        ("line 2", "a", GENERAL["pandas strings"].replace("XXXXXXXX", "XXXWXXXX")),
        ("signs", "a", GENERAL["csv"].replace("checked", "-1")),
        ("line 7", "a", lines([["pauli", "is_logical"], *((row, False) for row in ROWS), (LOGICALS[0], True)], ",")),
        ("coefficient of", "a", f"SparsePauliOp({ROWS}, coeffs=coeffs)"),
        ("line 2", "a", lines([["pauli"], ["NaN"], *zip(ROWS)])),
        ("Line 2 has a row number", "a", lines([["", "pauli"], *indexed(zip(["", *ROWS]))], ",")),
        ("negates", "a", f"op = -SparsePauliOp({ROWS})"),
        ("no stabilizer", "a", lines([["name", "pauli"], *(("g", row) for row in ROWS), ("XL", LOGICALS[0])], ",")),
        ("Line 3", "a", GENERAL["csv of strings"].replace("ZZZZZZZZ", "ZZZZ2ZZZ")),
        ("line 3", "a", GENERAL["pandas csv"].replace("\n1,0,", "\n1,")),
        ("variable to PauliList", "a", f"rows = {ROWS}\nops = PauliList(rows)"),
        ("valid YAML", "a.yaml", "h: [[1, 0"),
        ("further lists", "a.yaml", "a: &a [[1], [1]]\nh: [*a, *a]"),
        ("Cannot read item 1", "a.yaml", "h: !!python/object/apply:print [hello]"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_a_refusal_names_the_true_cause(tmp_path, cause, name, content):
    with pytest.raises(InputError, match=cause):
        Code.from_file(write(tmp_path / name, content))


@settings(max_examples=1000, derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck))
@given(
    st.sampled_from([*GENERAL.values(), *PARTS.values(), *(form(HX) for form in HALVES.values())]),
    st.sampled_from(["code", "code.yaml", "code.alist"]),
    st.lists(
        st.tuples(st.integers(0, 9999), st.integers(0, 9), st.text('0129XZw -=,:;."[]{}()<\\\n#*&', max_size=3)),
        max_size=3,
    ),
)
def test_any_edit_gives_a_code_or_our_own_error(tmp_path, content, name, edits):
    data = content if isinstance(content, bytes) else content.encode()
    for where, removed, added in edits:
        at = where % (len(data) + 1)
        data = data[:at] + added.encode() + data[at + removed :]
    try:
        assert Code.from_file(write(tmp_path / name, data)).k >= 1
    except InputError as error:
        assert str(error).startswith(str(tmp_path))


def test_different_codes_of_one_name_are_told_apart(cli, tmp_path):
    for folder, rows in (("a", ROWS), ("b", CSS), ("c", SHOR)):
        (tmp_path / folder).mkdir()
        write(tmp_path / folder / "code.txt", "\n".join(rows))
    write(
        tmp_path / "s.toml",
        'codes = ["a/code.txt", "b/code.txt", "c/code.txt"]\nschemes = "adaptive"\np = 0.01\nshots = 999',
    )
    names = [line.partition("  ")[0].partition(" 0.01")[0] for line in cli("sweep s.toml").out.splitlines()[2:]]
    assert (len(set(names)), names[0], names[1][:18]) == (3, "code.txt [[8,3]]", "code.txt [[9,1]] #")
    # With different schemes, nothing but the code could give them away.
    points = [sample(qhft.Experiment(s, code=f"{f}/code.txt"), 0.01, 999) for s, f in (("plain", "b"), ("shor", "c"))]
    qhft.draw(ax := Figure().add_subplot(), points)
    assert "code.txt" not in ax.get_title()
    assert [text.get_text().partition(", ")[2] for text in ax.get_legend().get_texts()[:2]] == [
        name.replace(" [[9,1]]", "") for name in names[1:]
    ]


HARD = ROOT.parent / "shared/codes/hard"


@pytest.mark.skipif(not HARD.exists(), reason="no such folder")
def test_the_outside_samples():
    for pattern, name in (("five_*", "five-qubit"), ("steane*", "steane")):
        assert all(Code.from_file(path)._group.is_same(Code.from_name(name)._group) for path in HARD.glob(pattern))
    for name, cause in (
        ("lone_half/toric10_hx.txt", "Hz"),
        ("four22.txt", "distance 2"),
        ("baconshor_stabs.txt", "subsys"),
    ):
        with pytest.raises(InputError, match=cause):
            Code.from_file(HARD / name)
