"""These functions read a user's decoder table, which docs/reference/protocol-files.md describes."""

import re

from qhft import files
from qhft.codes import gf2
from qhft.decoders.lookup.from_function import parse_correction
from qhft.decoders.lookup.table import Lookup, Rule, last_readings
from qhft.errors import InputError, naming, note, suggestion
from qhft.files import PathLike
from qhft.formats import versions
from qhft.formats.decoder_tables import decoder_rows
from qhft.formats.decoder_tables.decoder_rows import PATTERN
from qhft.protocols import conditions
from qhft.protocols.protocol import Protocol

FORMAT = 1
# These words start the two kinds of comment that mean something: the format number, and the parities of a block.
FORMAT_WORDS = "decoder format"
PARITY_WORDS = "bits of"
MAX_PATTERN_SHAPES = 256


def has_plain_bits(protocol: Protocol, index: int) -> bool:
    """Returns whether the bits that block `index` adds to the record are simply its results."""
    block = protocol.blocks[index]
    return len(block.bits) == block.circuit.results - block.circuit.early_results


def _positions_of(letter: str, text: str) -> int:
    """Returns the mask of the places at which a text has this letter."""
    return sum(1 << position for position, other in enumerate(text) if other == letter)


class _Table:
    """A _Table gathers the corrections of a file, and checks each row against the protocol as it is added."""

    def __init__(self, protocol: Protocol) -> None:
        self.protocol = protocol
        self.endings = last_readings(protocol)
        self.index_of = {block.name: index for index, block in enumerate(protocol.blocks) if block.bits}
        # For each block whose parities the file lists, this says which of the file's bits make up each of the block's.
        self.sources: dict[int, list[int]] = {}
        self.exact: dict[int, int] = {}  # the correction of each whole record
        self.rules: dict[tuple[int, int], dict[int, int]] = {}  # those of the patterns, by last block and mask
        self.impossible = 0  # the number of rows whose record cannot occur

    def _block(self, name: str) -> int:
        """Returns the index of the block with this name, which has to have results."""
        if name not in self.index_of:
            raise InputError(
                f"{self.protocol.name} has no block {name!r} with results.{suggestion(name, self.index_of)} Its "
                f"records look like {self.protocol.text(0)[:60]}."
            )
        return self.index_of[name]

    def list_parities(self, name: str, text: str) -> None:
        """Takes in which parities of results the file's bits of a block are, from a text such as "0+1+2 3"."""
        index = self._block(name)
        block = self.protocol.blocks[index]
        owner = f"block {name!r}"
        if not re.fullmatch(r"(\s*[0-9]{1,9}(\+[0-9]{1,9})*\b)+\s*", text):
            raise InputError("Cannot read these parities. Write them like 0+1+2 3.")
        results = range(block.circuit.early_results, block.circuit.results)
        parities = ([*map(int, word.split("+"))] for word in text.split())
        span = gf2.Span(conditions.express(block.circuit, block.bits, numbers, results, owner) for numbers in parities)
        if span.relations or len(span) < len(block.bits):
            raise InputError(f"The {owner} has {len(block.bits)} independent fixed parities. List that many.")
        sources = [span.reduce(1 << bit)[1] for bit in range(len(block.bits))]
        if self.sources.setdefault(index, sources) != sources:
            raise InputError(f"The bits of {owner} are listed before, as other parities. Keep one list.")

    def _bits(self, name: str, text: str, is_pattern: bool) -> tuple[int, int]:
        """Returns the block's part of the record that `text` spells, and the mask of the bits that are not `?`."""
        index = self._block(name)
        size = len(self.protocol.blocks[index].bits)
        if index not in self.sources and not has_plain_bits(self.protocol, index):
            raise InputError(
                f"The results of block {name!r} are random one by one, so the file has to list its parities, as in "
                f"`# {PARITY_WORDS} {name}: 0+1+2 3`. `qhft circuit --format decoder` writes them."
            )
        if len(text) != size or text.strip("01?" if is_pattern else "01"):
            raise InputError(f"Block {name!r} needs {size} bits, each 0 or 1, and has {text[:70]!r}. Correct it.")
        ones = _positions_of("1", text)
        unknown = _positions_of("?", text)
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
        """Adds the correction for a record or a pattern, as the file writes it.

        One that cannot occur is only counted.
        """
        is_pattern = text.startswith(PATTERN)
        words = re.sub(r"\s*=\s*", "=", text.removeprefix(PATTERN)).split()
        parts = [word.partition("=")[::2] for word in words]  # the name and the bits of each block
        if not parts or len(dict(parts)) < len(parts):
            raise InputError(f"Cannot read the record {text[:60]!r}. Write it like {self.protocol.text(0)[:60]}.")
        if self.protocol.unreached & dict(parts).keys():
            self.impossible += 1
            return
        masked = [self._bits(name, bits, is_pattern) for name, bits in parts]
        record = sum(bits for bits, _ in masked)
        mask = sum(known for _, known in masked)
        blocks = [self.index_of[name] for name, _ in parts]
        can_occur = blocks[-1] in self.endings if is_pattern else blocks == self.protocol.blocks_with_results(record)
        if not can_occur:
            self.impossible += 1
            return
        table = self.rules.setdefault((blocks[-1], mask), {}) if is_pattern else self.exact
        if len(self.rules) > MAX_PATTERN_SHAPES:
            raise InputError(f"The patterns are past the limit of {MAX_PATTERN_SHAPES} different shapes. Use fewer.")
        group = self.protocol.group
        covers_quiet_cycle = not record and (not is_pattern or blocks[-1] == self.protocol.blocks_with_results(0)[-1])
        if covers_quiet_cycle and group.signature(correction):
            raise InputError("A cycle that reads all zeros cannot be corrected. Make its correction all I.")
        if table.setdefault(record, correction) != correction and group.signature(table[record] ^ correction):
            raise InputError("This record is listed before, with another correction. Keep one.")


def _read_comment(text: str, table: _Table) -> None:
    if version := re.search(rf"(?i){FORMAT_WORDS} (\d{{1,9}})", text):
        versions.check_readable(version[1], FORMAT)
    if listed := re.fullmatch(rf"(?i)#\s*{PARITY_WORDS} ([\w-]+)\s*:(.*)", text):
        table.list_parities(*listed.groups())


def read(path: PathLike, protocol: Protocol) -> Lookup:
    """Returns the decoder that a table gives for this protocol. A note counts any records that cannot occur."""
    text = files.decode(files.read_bytes(path))
    table = _Table(protocol)
    with naming(path):
        comments, rows = decoder_rows.split(text, protocol.group.n)
        # Comments say what the bits of the rows mean, wherever sorting has put them.
        for number, comment in comments:
            with naming(f"Line {number}"):
                _read_comment(comment, table)
        for number, record, correction in rows:
            with naming(f"Line {number}"):
                table.add(record, parse_correction(correction, protocol.group))
        if rows and table.impossible == len(rows):
            raise InputError(f"None of its records can occur in {protocol.name}. Check the scheme and its --control.")
    if table.impossible:
        note(
            f"{path}: {table.impossible:,} of its {len(rows):,} records cannot occur in {protocol.name}, whose "
            "branches differ."
        )
    table.exact.pop(0, None)
    return Lookup(protocol, table.exact, tuple(Rule(*shape, entries) for shape, entries in table.rules.items()))
