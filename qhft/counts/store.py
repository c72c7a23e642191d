"""Counts files: read with each batch counted once, and appended to without losing or corrupting anything."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from filelock import FileLock

from qhft import files
from qhft.counts import rows
from qhft.counts.point import Batch, Point, total
from qhft.counts.rows import COLUMNS, HEADER, Row
from qhft.errors import InputError, note
from qhft.files import PathLike


class Counts:
    """Batches by point and stream."""

    def __init__(self) -> None:
        self.points: dict[str, tuple[dict[str, Any], dict[tuple[int, int], Batch]]] = {}
        self.columns: list[str] = []
        self.delimiter = ","

    def streams(self, metadata: dict[str, Any]) -> dict[tuple[int, int], Batch]:
        return self.points.setdefault(rows.identity(metadata), (metadata, {}))[1]

    def unseen(self, row: Row) -> list[Batch]:
        """Two draws from one stream overlap, so only the longer counts."""
        known = self.streams(row.metadata)
        return [b for b in row.batches if (b.seed, b.number) not in known or known[b.seed, b.number].shots < b.shots]

    def add(self, row: Row) -> None:
        self.streams(row.metadata).update({(batch.seed, batch.number): batch for batch in self.unseen(row)})

    def _read_header(self, line: str) -> bool:
        for delimiter in ",;\t":
            names = [cell.lower() for cell in rows.split(line, delimiter)] if "strong_id" in line.lower() else []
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
                # A file without its last newline, joined to the next.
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
            try:
                self.add(rows.loads(dict(zip(self.columns, rows.split(line, self.delimiter), strict=False))))
            except InputError as error:
                raise InputError(f"{path}, line {number}, {error}.") from None
            except (ValueError, RecursionError) as error:
                if not any(rest.strip() for rest in lines[number:]):
                    return True
                raise InputError(f"{path}, line {number}, is damaged ({error}). Mend or delete that line.") from None
        return False


def read_counts(*paths: PathLike) -> list[Point]:
    """The totals of each point in the files. A batch that appears twice counts once."""
    counts = Counts()
    for path in paths:
        counts.columns = []
        if counts.read(files.decode(files.read_bytes(path, None)), path):
            note(f"{path}: leaving out a torn last row.")
    return [total(metadata, streams.values()) for metadata, streams in counts.points.values()]


class CountsFile(Counts):
    """Under a lock, each append first takes in what other runs have added."""

    def __init__(self, path: PathLike) -> None:
        super().__init__()
        self.path, self.size = Path(path), 0
        files.make_folder(self.path.parent)
        if os.path.lexists(path) and not os.path.isfile(path):
            raise InputError(f"{path} is not a plain file. Give the name of a CSV file.")
        if os.path.exists(path):
            # Before the lock is made, so that nothing is left beside a file that is not ours.
            Counts().read(files.decode(files.read_bytes(path, None)), path)
        self.append([])

    def append(self, new: list[Row]) -> None:
        with self._locked() as file:
            self._catch_up(file)
            fresh = [Row(row.metadata, batches) for row in new if (batches := self.unseen(row))]
            file.write(
                ((HEADER + "\n") * (not self.columns or not self.size) + "".join(map(rows.dumps, fresh))).encode()
            )
            file.flush()
            os.fsync(file.fileno())

    @contextmanager
    def _locked(self) -> Iterator[BinaryIO]:
        try:
            with FileLock(f"{self.path.resolve()}.lock"), open(self.path, "a+b") as file:
                yield file
        except OSError as error:
            raise InputError(
                f"Cannot write {self.path}: {files.reason(error)}. What it holds is safe; mend that and run again."
            ) from None

    def _catch_up(self, file: BinaryIO) -> None:
        if file.seek(0, os.SEEK_END) < self.size:
            self.size = 0
        file.seek(self.size)
        data = file.read()
        torn = self.read(files.decode(data), self.path)
        if b"\0" in data[:4] or (self.columns and (tuple(self.columns), self.delimiter) != (COLUMNS, ",")):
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
