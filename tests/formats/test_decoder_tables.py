"""A decoder table that went through a spreadsheet gives the same corrections, or is refused."""

import csv
import io
import random

import pytest

import qhft
from qhft import Experiment, InputError
from qhft.api.experiment import model_of
from qhft.formats.decoder_tables import decoder_reader


@pytest.fixture(scope="module")
def original():
    """Its table has rows, patterns and lists of parities."""
    experiment = Experiment("minimal", code="five-qubit", gadget="cat")
    rows = list(csv.reader(qhft.export(experiment, format="decoder").splitlines()))
    return model_of(experiment).protocol, [[*row, ""][:2] for row in rows]


@pytest.fixture
def read(original, tmp_path):
    def corrections(rows, encoding="utf-8", **dialect):
        text = io.StringIO()
        csv.writer(text, **dialect).writerows(rows)
        (tmp_path / "table.csv").write_bytes(text.getvalue().encode(encoding))
        lookup = decoder_reader.read(tmp_path / "table.csv", original[0])
        return lookup.exact, {(rule.ending, rule.mask): rule.table for rule in lookup.rules}

    return corrections


CHANGES = {
    "sorted": sorted,
    "sorted downwards": lambda rows: sorted(rows, reverse=True),
    "sorted by correction": lambda rows: sorted(rows, key=lambda row: row[1]),
    "shuffled": lambda rows: random.Random(0).sample(rows, len(rows)),
    "columns swapped": lambda rows: sorted(row[::-1] for row in rows),
    "numbered": lambda rows: [[number, *row] for number, row in enumerate(sorted(rows))],
    "padded": lambda rows: [[], *(["", *row, "", ""] for row in sorted(rows)), ["", ""]],
    "titled": lambda rows: [["Decoder for p=0.001", "second try"], *sorted(rows)],
    "autocorrected": lambda rows: sorted([row[0].replace("...", "\u2026"), row[1]] for row in rows),
}


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize(
    "form", [{}, {"delimiter": ";", "quoting": csv.QUOTE_ALL, "encoding": "utf-8-sig"}, {"delimiter": "\t"}]
)
def test_a_rearranged_table_is_the_same(original, read, change, form):
    assert read(CHANGES[change](original[1]), **form) == read(original[1])


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        (["XIIII", "m1=01"], "needs 1 bits"),
        (["XIIII", "1"], "no block '1'"),
        (["#NAME?", "m1=1"], "not a Pauli string"),
        (["XIIII", "#NAME?"], "no block '#NAME"),
        (["XIIII", ""], "Cannot read the record"),
    ],
)
@pytest.mark.parametrize("is_above_header", [False, True])
def test_a_damaged_row_is_refused_wherever_it_stands(original, read, row, cause, is_above_header):
    rows = [cells[::-1] for cells in original[1]]
    with pytest.raises(InputError, match=cause):
        read([row, *rows] if is_above_header else [*rows, row])


def test_two_columns_of_corrections_are_refused(original, read):
    with pytest.raises(InputError, match="Line 1: Two columns"):
        read([[*row, row[1]] for row in original[1]])
