"""A user's decoder table. docs/protocols.md describes it."""

import csv
import re

from qhft import files
from qhft.codes import gf2
from qhft.decoders.function import parse_correction
from qhft.decoders.lookup import Lookup, Rule, last_readings
from qhft.errors import InputError, naming, note, suggestion
from qhft.files import PathLike
from qhft.protocols import conditions
from qhft.protocols.protocol import Protocol

FORMAT = 1
COLUMNS = ("record", "correction")
PATTERN = "..."
MAX_PATTERN_SHAPES = 256


def has_plain_bits(protocol: Protocol, index: int) -> bool:
    """Whether the block's bits are simply its results."""
    block = protocol.blocks[index]
    return len(block.bits) == block.circuit.results - block.circuit.early_results


class _Table:
    def __init__(self, protocol: Protocol) -> None:
        self.protocol, self.endings = protocol, last_readings(protocol)
        self.index_of = {block.name: index for index, block in enumerate(protocol.blocks) if block.bits}
        # For each block whose parities the file lists: which of the file's bits make up each of the block's own.
        self.sources: dict[int, list[int]] = {}
        self.exact: dict[int, int] = {}
        self.rules: dict[tuple[int, int], dict[int, int]] = {}
        self.impossible = 0

    def _block(self, name: str) -> int:
        if name not in self.index_of:
            raise InputError(
                f"{self.protocol.name} has no block {name!r} with results.{suggestion(name, self.index_of)} Its "
                f"records look like {self.protocol.text(0)[:60]}."
            )
        return self.index_of[name]

    def list_parities(self, name: str, text: str) -> None:
        index = self._block(name)
        block, owner = self.protocol.blocks[index], f"block {name!r}"
        if not re.fullmatch(r"(\s*[0-9]{1,9}(\+[0-9]{1,9})*\b)+\s*", text):
            raise InputError("Cannot read these parities. Write them like 0+1+2 3.")
        results = range(block.circuit.early_results, block.circuit.results)
        parities = ([*map(int, word.split("+"))] for word in text.split())
        span = gf2.Span(conditions.express(block.circuit, block.bits, numbers, results, owner) for numbers in parities)
        if span.relations or len(span) < len(block.bits):
            raise InputError(f"The {owner} has {len(block.bits)} independent fixed parities. List that many.")
        self.sources[index] = [span.reduce(1 << bit)[1] for bit in range(len(block.bits))]

    def _bits(self, name: str, text: str, is_pattern: bool) -> tuple[int, int]:
        """The block's part of the record, and the mask of the bits that are not `?`."""
        index = self._block(name)
        size = len(self.protocol.blocks[index].bits)
        if index not in self.sources and not has_plain_bits(self.protocol, index):
            raise InputError(
                f"The results of block {name!r} are random one by one, so the file has to list its parities, as in "
                f"`# bits of {name}: 0+1+2 3`. `qhft circuit --format decoder` writes them."
            )
        if len(text) != size or text.strip("01?" if is_pattern else "01"):
            raise InputError(f"Block {name!r} needs {size} bits, each 0 or 1, and has {text[:70]!r}. Correct it.")
        ones, unknown = (int("".join(str(int(c == letter)) for c in text[::-1]), 2) for letter in "1?")
        sources = self.sources.get(index, [1 << bit for bit in range(size)])
        if unknown and any(source.bit_count() > 1 for source in sources):
            raise InputError(
                f"A ? needs the parities of {name!r} as `qhft circuit --format decoder` lists them. Use those."
            )
        known = [
            (bit, source) for bit, source in enumerate(sources, self.protocol.offsets[index]) if not source & unknown
        ]
        return sum(gf2.dot(ones, source) << bit for bit, source in known), sum(1 << bit for bit, _ in known)

    def add(self, text: str, correction: int) -> None:
        is_pattern = text.startswith(PATTERN)
        parts = [word.partition("=")[::2] for word in re.sub(r"\s*=\s*", "=", text.removeprefix(PATTERN)).split()]
        if not parts or len(dict(parts)) < len(parts):
            raise InputError(f"Cannot read the record {text[:60]!r}. Write it like {self.protocol.text(0)[:60]}.")
        if self.protocol.unreached & dict(parts).keys():
            self.impossible += 1
            return
        record, mask = map(sum, zip(*(self._bits(name, bits, is_pattern) for name, bits in parts), strict=True))
        blocks = [self.index_of[name] for name, _ in parts]
        if blocks[-1] not in self.endings if is_pattern else blocks != self.protocol.heard(record):
            self.impossible += 1
            return
        table = self.rules.setdefault((blocks[-1], mask), {}) if is_pattern else self.exact
        if len(self.rules) > MAX_PATTERN_SHAPES:
            raise InputError(f"The patterns are past the limit of {MAX_PATTERN_SHAPES} different shapes. Use fewer.")
        group = self.protocol.group
        if not record and (not is_pattern or blocks[-1] == self.protocol.heard(0)[-1]) and group.signature(correction):
            raise InputError("A cycle that reads all zeros cannot be corrected. Make its correction all I.")
        if table.setdefault(record, correction) != correction and group.signature(table[record] ^ correction):
            raise InputError("This record is listed before, with another correction. Keep one.")


def _cells(line: str, delimiter: str) -> list[str]:
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])]
    except csv.Error:
        return [line]


def read(path: PathLike, protocol: Protocol) -> Lookup:
    lines, table = files.decode(files.read_bytes(path)).split("\n"), _Table(protocol)
    columns, delimiter, rows = list[int](), ",", 0
    with naming(path):
        for number, line in enumerate(lines, 1):
            try:
                if (comment := line.strip().lstrip('"')).startswith("#"):
                    _comment(comment.rstrip('",;\t'), table)
                elif not columns:
                    for delimiter in ",;\t":
                        names = [cell.lower() for cell in _cells(line, delimiter)]
                        if set(names) >= set(COLUMNS):
                            columns = [names.index(column) for column in COLUMNS]
                            break
                elif any(cells := _cells(line, delimiter)):
                    if len(cells) <= max(columns):
                        raise InputError("It needs a record and a correction. Give both.")
                    record, correction = (cells[column] for column in columns)
                    if (record.lower(), correction.lower()) != COLUMNS:
                        table.add(" ".join(record.split()), parse_correction(correction, protocol.group))
                        rows += 1
            except InputError as error:
                raise InputError(f"Line {number}: {error}") from None
        if not columns:
            raise InputError(
                f"It is not a decoder table: it lacks the header {','.join(COLUMNS)}. Add it, or use another file."
            )
        if rows and table.impossible == rows:
            raise InputError(f"None of its records can occur in {protocol.name}. Check the scheme and its --control.")
    if table.impossible:
        note(
            f"{path}: {table.impossible:,} of its {rows:,} records cannot occur in {protocol.name}, whose "
            "branches differ."
        )
    table.exact.pop(0, None)
    return Lookup(protocol, table.exact, tuple(Rule(*shape, entries) for shape, entries in table.rules.items()))


def _comment(text: str, table: _Table) -> None:
    if (version := re.search(r"(?i)decoder format (\d{1,9})", text)) and int(version[1]) > FORMAT:
        raise InputError(f"It has format {version[1]}, and this qhft reads up to {FORMAT}. Upgrade qhft.")
    if listed := re.fullmatch(r"(?i)#\s*bits of ([\w-]+)\s*:(.*)", text):
        table.list_parities(*listed.groups())
