"""These functions read the calibration CSV of the IBM Quantum platform, in its older and newer layouts.

Columns are found by their names.
"""

import csv
import io
import re
from collections.abc import Iterator
from typing import NamedTuple

from qhft.errors import InputError, naming, note
from qhft.formats.calibration.reported import ONE_QUBIT_GATES, Qubit, Reported, probability, seconds

_GATE_ERRORS = {"cz error": "cz", "ecr error": "ecr", "cnot error": "cx", "cx error": "cx"}
_ONE_QUBIT_ERRORS = {
    "x (sx) error": "sx",
    "sx error": "sx",
    "pauli-x error": "x",
    "single-qubit pauli-x error": "x",
    "id error": "id",
}
_TIMES = {"t1": "t1", "t2": "t2", "readout length": "readout_time", "single-qubit gate length": "gate_time"}
_PAIR_TIMES = ("gate time", "gate length")
_READOUT = ("readout assignment error", "measure error", "readout error")
_CONFUSIONS = ("prob meas0 prep1", "prob meas1 prep0")
# These columns are about other gates, or have no bearing on Pauli noise.
_NOT_NEEDED = ("rzz error", "rx error", "z-axis rotation (rz) error", "measure_2 error", "frequency", "anharmonicity")
_KNOWN = {"qubit", "operational", *_GATE_ERRORS, *_ONE_QUBIT_ERRORS, *_TIMES, *_PAIR_TIMES, *_READOUT, *_CONFUSIONS}
_IS_OPERATIONAL = dict.fromkeys(("true", "yes", "1", ""), True) | dict.fromkeys(("false", "no", "0"), False)
_NUMBER = re.compile(r"\+?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.ASCII)
_COUPLER = re.compile(r"(?:(\d{1,6})_)?(\d{1,6})\s*:\s*(\S+)", re.ASCII)


class _Column(NamedTuple):
    """A _Column is a heading in lower case, parted into its name and its unit, which may be empty."""

    name: str
    unit: str

    @classmethod
    def of(cls, heading: str) -> "_Column":
        text = " ".join(heading.lower().split())
        # The root sign of `sx` survives few encodings.
        text = "sx error" if "(sx)" in text else text
        match = re.fullmatch(r"(.*?) ?\((\S?s|[gm]hz)\)", text)
        return cls(match[1], match[2].replace("\ufffd", "u")) if match else cls(text, "")


def _records(text: str, delimiter: str, strict: bool = False) -> Iterator[tuple[int, list[str]]]:
    """Yields the line number and the cells of each row that is not empty."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=strict)
    try:
        yield from ((reader.line_num, [cell.strip() for cell in row]) for row in reader if any(map(str.strip, row)))
    except csv.Error as error:
        raise InputError(f"Line {reader.line_num} is not CSV ({error}). Download the file again.") from None


def _is_header(cells: list[str]) -> bool:
    names = {_Column.of(cell).name for cell in cells}
    return "qubit" in names and len(names & _KNOWN) > 2


def delimiter_of(text: str) -> str | None:
    """Returns the delimiter of a calibration CSV, or None unless one of the first lines is the header of one."""
    lines = text.split("\n", 30)[:30]
    for delimiter in ",;\t|":
        for line in lines:
            if len(line) < 5000 and any(_is_header(cells) for _, cells in _records(line, delimiter)):
                return delimiter
    return None


class _Row:
    """A _Row holds the cells of one qubit by the names of their columns, and reads their numbers."""

    def __init__(self, columns: list[_Column], cells: list[str], decimal_mark: str) -> None:
        named_columns = sum(bool(column.name) for column in columns)
        if any(cells[len(columns) :]) or len(cells) < named_columns - 1:
            raise InputError(f"It has {len(cells)} cells under {len(columns)} headings. Download the file again.")
        self.cells = {column.name: cell for column, cell in zip(columns, cells, strict=False) if cell}
        self.units = dict(columns)
        self.decimal_mark = decimal_mark

    def _number(self, text: str) -> float:
        if self.decimal_mark == "," and "." in text:
            raise InputError(f"{text[:40]!r} has a point, and other numbers have a decimal comma. Remove the point.")
        plain = text.lower().replace(self.decimal_mark, ".")
        if not _NUMBER.fullmatch(plain):
            raise InputError(f"{text[:40]!r} is not a number. Correct it, or leave the cell empty.")
        return float(plain)

    def _value(self, name: str, text: str) -> float:
        with naming(f"column `{name}`"):
            is_time = name in _TIMES or name in _PAIR_TIMES
            return seconds(self._number(text), self.units[name]) if is_time else probability(self._number(text))

    def value(self, name: str) -> float | None:
        """Returns the time in seconds or the probability in a column, or None if the cell is empty or missing."""
        return self._value(name, self.cells[name]) if name in self.cells else None

    def couplers(self, name: str, index: int) -> Iterator[tuple[int, int, float]]:
        """Yields the two qubits and the value of each coupler in a column. `index` is the number of the row's qubit."""
        for entry in filter(None, map(str.strip, self.cells.get(name, "").split(";"))):
            match = _COUPLER.fullmatch(entry)
            if not match or ":" in match[3]:
                raise InputError(
                    f"column `{name}`: {entry[:40]!r} is no coupler, such as 6:0.003 or 5_6:0.003. A spreadsheet may "
                    "have taken it for a time. Download the file again."
                )
            yield int(match[1] or index), int(match[2]), self._value(name, match[3])

    def qubit(self) -> Qubit:
        """Returns what the row reports of its qubit alone, without the couplers."""
        times = {field: self.value(name) for name, field in _TIMES.items()}
        errors = {gate: value for name, gate in _ONE_QUBIT_ERRORS.items() if (value := self.value(name)) is not None}
        readouts = [value for value in map(self.value, _READOUT) if value is not None]
        confusions = [value for value in map(self.value, _CONFUSIONS) if value is not None]
        state = self.cells.get("operational", "").lower()
        if state not in _IS_OPERATIONAL:
            raise InputError(f"column `operational`: {state[:40]!r} is neither yes nor no. Correct it.")
        readout_error = None
        if readouts:
            readout_error = readouts[0]
        elif len(confusions) == 2:
            readout_error = sum(confusions) / 2
        return Qubit(
            **times,
            readout_error=readout_error,
            gate_error=next((errors[gate] for gate in ONE_QUBIT_GATES if gate in errors), None),
            is_operational=_IS_OPERATIONAL[state],
        )


def _add_row(reported: Reported, row: _Row) -> None:
    number = re.fullmatch(r"[qQ]?([0-9]{1,6})(?:[.,]0+)?", row.cells.get("qubit", ""))
    if not number:
        raise InputError(
            f"{row.cells.get('qubit', '')[:40]!r} is not the number of a qubit. Correct or remove the row."
        )
    index = int(number[1])
    if index in reported.qubits:
        raise InputError(f"Qubit {index} has a row already. Keep one.")
    reported.qubits[index] = row.qubit()
    for name, gate in _GATE_ERRORS.items():
        for a, b, error in row.couplers(name, index):
            reported.add_coupler(gate, a, b, error, None)
    for name in _PAIR_TIMES:
        for a, b, time in row.couplers(name, index):
            reported.add_coupler("", a, b, None, time)


def _columns(header: list[str]) -> list[_Column]:
    """Returns the columns of a header. Refuses a name that stands twice, and gives a note on unknown ones."""
    columns = list(map(_Column.of, header))
    names = [column.name for column in columns if column.name]
    if twice := next((name for name in names if names.count(name) > 1), None):
        raise InputError(f"Two columns are called `{twice}`. Keep one.")
    if unknown := [name for name in names if name not in _KNOWN and name not in _NOT_NEEDED]:
        note(f"These columns of the calibration are not known, and change nothing: {', '.join(unknown)[:200]}.")
    return columns


def read(text: str, delimiter: str) -> Reported:
    """Returns what a calibration CSV with this delimiter reports. A note names any columns that are not known."""
    reported = Reported()
    columns: list[_Column] = []
    decimal_mark = "," if delimiter != "," and re.search(r"\b0,\d", text) else "."
    for line, cells in _records(text, delimiter, strict=True):
        with naming(f"Line {line}"):
            if columns:
                _add_row(reported, _Row(columns, cells, decimal_mark))
            elif _is_header(cells):
                columns = _columns(cells)
            elif sum(map(bool, cells)) > 2:
                raise InputError("It is a row above the header. Move or remove it.")
    return reported
