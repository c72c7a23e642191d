"""Counts files are read here with each shot counted once, and appended to without losing or corrupting anything."""

import os
import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from qhft import files
from qhft.counts import csv_row, locking
from qhft.counts.csv_row import COLUMNS, FORMAT, HEADER, Row
from qhft.counts.point import Origin, Point, extended
from qhft.counts.point_tables import Points
from qhft.counts.tally import Span, Tally
from qhft.errors import InputError, note
from qhft.files import PathLike

# sinter pads its numbers. That tells a row that it stripped from one of ours that was cut before its last cell.
_PADDED = re.compile(r" *[0-9]+, ")


class Counts:
    """Counts hold the tallies of each point: one for each format, since the formats have streams of their own."""

    def __init__(self) -> None:
        self.metadata: dict[str, dict[str, Any]] = {}  # by `_key`
        self.tallies: dict[str, dict[int, Tally]] = defaultdict(lambda: defaultdict(Tally))  # by `_key`, then format
        self.setups: dict[str, set[tuple[int, str]]] = defaultdict(set)  # by `names`, each with its format
        self.circuit_hashes: dict[str, str] = defaultdict(str)  # by `setup`
        # These two describe the last header that was read.
        self.columns: list[str] = []
        self.delimiter = ","

    @staticmethod
    def _key(metadata: dict[str, Any]) -> str:
        """Returns a text that is the same for one point in every format."""
        # Format 1 has no `code_hash`, and `setup` covers the code anyway.
        return csv_row.compact(metadata | {"qhft_format": FORMAT, "code_hash": None})

    @staticmethod
    def names(metadata: dict[str, Any]) -> str:
        """Returns one text of all the names and options of a point's experiment, without its p or any hash."""
        others = ("p", "engine", "setup", "qhft_format", "by_observable", "code_hash")
        return csv_row.compact({key: value for key, value in metadata.items() if key not in others})

    def tally(self, metadata: dict[str, Any]) -> Tally:
        """Returns the tally of the point with this metadata, in the format that the metadata names."""
        return self.tallies[self._key(metadata)][metadata["qhft_format"]]

    def add(self, row: Row) -> None:
        """Takes in a row of a counts file."""
        setup = str(row.metadata.get("setup"))
        self.metadata.setdefault(self._key(row.metadata), row.metadata)
        self.setups[self.names(row.metadata)].add((row.metadata["qhft_format"], setup))
        if row.circuit_hash:
            self.circuit_hashes[setup] = row.circuit_hash
        tally = self.tally(row.metadata)
        tally.seconds += row.seconds
        tally.timed_shots += row.shots
        for span in row.spans:
            tally.add(span)

    def point(self, metadata: dict[str, Any], operators: tuple[str, ...] = (), known: Origin | None = None) -> Point:
        """Returns the point with this metadata, summed over all formats. It has no shots if none are stored.

        A file holds no `operators` of the observables and little of the origin, so a caller gives what is `known`.
        """
        origin = (known or Origin())._replace(circuit_hash=self.circuit_hashes[str(metadata.get("setup"))])
        point = Point(metadata, 0, 0, 0.0, _operators=operators, _origin=origin)
        for tally in self.tallies[self._key(metadata)].values():
            if tally.is_ambiguous:
                note(
                    f"{metadata['scheme']}, p = {metadata['p']:g}: a row has lost its custom_counts, so its shots may "
                    "be those of other rows. Only the larger part counts. Merge the files before stripping them."
                )
            for span in tally.counted():
                seconds = tally.seconds * span.shots / tally.timed_shots
                point = extended(point, span.shots, span.sample, seconds)
        return point

    def _read_header(self, line: str) -> bool:
        """Says whether the line is a header, and if so takes the columns and the delimiter from it."""
        for delimiter in ",;\t":
            names = [cell.lower() for cell in csv_row.split(line, delimiter)] if "strong_id" in line.lower() else []
            if set(names) >= set(COLUMNS):
                self.columns, self.delimiter = names, delimiter
                return True
        return False

    def read(self, text: str, path: PathLike) -> bool:
        """Adds the rows of the text. Says whether its last line is torn, which is left to the caller."""
        lines = text.split("\n")
        for number, line in enumerate(lines, 1):
            if not line.strip(' ,;\t"') or line.startswith("#"):
                continue
            if line.endswith(HEADER) and line[0].isdigit():
                # A file without its last newline was joined to the next.
                if self.read(line.removesuffix(HEADER), path):
                    note(f"{path}, line {number}: leaving out a torn row.")
                line = HEADER
            if self._read_header(line):
                continue
            is_last = number == len(lines)
            if not self.columns:
                if is_last and number == 1 and HEADER.startswith(line):
                    return True
                raise InputError(
                    f"{path} is not a qhft counts file: it lacks the header {HEADER[:12]},... Use another file."
                )
            cells = dict(zip(self.columns, csv_row.split(line, self.delimiter), strict=False))
            if is_last and not cells.get("custom_counts") and not _PADDED.match(line):
                return True
            try:
                self.add(csv_row.loads(cells))
            except InputError as error:
                raise InputError(f"{path}, line {number}, {error}.") from None
            except (ValueError, RecursionError) as error:
                # A row with its newline was written whole.
                if is_last:
                    return True
                raise InputError(f"{path}, line {number}, is damaged ({error}). Mend or delete that line.") from None
        return False


def read_counts(*paths: PathLike) -> list[Point]:
    """Returns the totals of each point in these counts files. A shot that appears twice counts once."""
    counts = Counts()
    for path in paths:
        counts.columns = []
        if counts.read(files.decode(files.read_bytes(path, None)), path):
            note(f"{path}: leaving out a torn last row.")
    return Points(counts.point(metadata) for metadata in counts.metadata.values())


def _goes_on_from(span: Span, known: Span) -> bool:
    """Says whether a span adds shots to a known one of its stream, and a possible number of errors."""
    shots = span.shots - known.shots
    errors = span.sample.outcomes.errors - known.sample.outcomes.errors
    return shots > 0 and 0 <= errors <= shots


class CountsFile(Counts):
    """These are counts that are kept in a file, which several runs may share.

    Under a lock, each append first takes in what other runs have added.
    """

    def __init__(self, path: PathLike) -> None:
        super().__init__()
        self.path = Path(path)
        self.size = 0  # the bytes that have been read so far
        files.make_folder(self.path.parent)
        if os.path.lexists(path) and not os.path.isfile(path):
            raise InputError(f"{path} is not a plain file. Give the name of a CSV file.")
        if os.path.exists(path):
            # This check comes before the lock is made, so that nothing is left beside a file that is not ours.
            Counts().read(files.decode(files.read_bytes(path, None)), path)
        self.append([])

    def append(self, new: list[tuple[dict[str, Any], Span, float]]) -> None:
        """Writes a row for each entry that takes its stream further than the file has it.

        Each entry is a point's metadata, how far its stream has come, and the seconds since its last row.
        """
        with self._locked() as file:
            self._catch_up(file)
            lines = [] if self.columns and self.size else [HEADER + "\n"]
            for metadata, span, seconds in new:
                known = self.tally(metadata).spans.get(span.stream)
                # Another run with the same seed may be further on.
                if known is None or _goes_on_from(span, known):
                    lines.append(csv_row.dumps(metadata, known, span, seconds, self.circuit_hashes[metadata["setup"]]))
            file.write("".join(lines).encode())
            file.flush()
            os.fsync(file.fileno())

    @contextmanager
    def _locked(self) -> Iterator[BinaryIO]:
        try:
            with locking.held(f"{self.path.resolve()}.lock"), open(self.path, "a+b") as file:
                yield file
        except OSError as error:
            raise InputError(
                f"Cannot write {self.path}: {files.reason(error)}. What it holds is safe; mend that and run again."
            ) from None

    def _catch_up(self, file: BinaryIO) -> None:
        """Reads the rows that are new in the file, sets a torn last row aside, and leaves the file ready for more."""
        if file.seek(0, os.SEEK_END) < self.size:
            self.size = 0
        file.seek(self.size)
        data = file.read()
        torn = self.read(files.decode(data), self.path)
        has_wide_characters = b"\0" in data[:4]
        has_other_columns = self.columns and (tuple(self.columns), self.delimiter) != (COLUMNS, ",")
        if has_wide_characters or has_other_columns:
            raise InputError(
                f"{self.path} was saved in another layout, which qhft reads but does not add to. Use another file."
            )
        if torn:
            whole = data.rstrip().rfind(b"\n") + 1
            with open(f"{self.path}.torn", "ab") as aside:
                aside.write(data[whole:] + b"\n")
            file.truncate(self.size + whole)
            note(
                f"{self.path} ended in a torn row. It is set aside in {self.path}.torn, and its shots are taken again."
            )
        elif data and not data.endswith(b"\n"):
            file.write(b"\n")
        self.size = file.seek(0, os.SEEK_END)
