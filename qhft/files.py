"""These functions read text however it was saved, and write files without destroying anyone else's."""

import codecs
import itertools
import json
import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from importlib import resources
from pathlib import Path
from typing import Any, BinaryIO

from qhft.errors import InputError

PathLike = str | os.PathLike[str]

# Every file that qhft may later replace carries these words.
MARK = "Made by qhft"
SEQUENCE_MARK = f"{MARK}: sequence format"
MAX_INPUT_BYTES = 32 * 2**20

# Drafts are numbered, since several can be open in one folder.
_DRAFTS = itertools.count()
_BOMS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: PathLike, limit: int | None = MAX_INPUT_BYTES) -> bytes:
    """Returns the contents of a file, or of standard input for `-`. More than `limit` bytes are refused."""
    size = -1 if limit is None else limit + 1
    try:
        if str(path) == "-":
            data = sys.stdin.buffer.read(size)
        else:
            with open(path, "rb") as file:
                data = file.read(size)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {path}: {reason(error)}. Check the path.") from None
    if limit is not None and len(data) > limit:
        raise InputError(f"{path} is over the limit of {limit >> 20} MiB. Check that it is the right file.")
    return data


def encoding_of(data: bytes) -> str:
    """Returns the name of the encoding that the text most likely has."""
    for bom, encoding in _BOMS:
        if data.startswith(bom):
            return encoding
    head = data[:400]
    if head.count(0) > len(head) // 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        data.decode()
    except UnicodeDecodeError:
        # Only titles and comments hold anything but ASCII, so any 8-bit page will do.
        return "cp1252"
    return "utf-8-sig"


def decode(data: bytes) -> str:
    """Returns the text with plain newlines, and without byte order marks or an end-of-file mark."""
    text = data.decode(encoding_of(data), errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\ufeff", "").rstrip("\x1a")


def reason(error: Exception) -> str:
    """Returns an error's message in a form that fits into a sentence."""
    return str(getattr(error, "strerror", None) or error).lower().rstrip(".")


def make_folder(folder: PathLike) -> None:
    """Creates the folder, and proves that it takes files."""
    try:
        Path(folder).mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot write to the folder {folder}: {reason(error)}. Choose another.") from None


def check_output(path: PathLike) -> None:
    """Refuses a path that cannot be written, or that holds something qhft did not make."""
    make_folder(Path(path).parent)
    if os.path.exists(path):
        old = read_bytes(path, None) if os.path.isfile(path) else b"?"
        if old and MARK.encode() not in old:
            raise InputError(f"{path} exists and qhft did not make it. Choose another name, or remove it.")


def write_output(path: PathLike, content: str | bytes) -> None:
    """Replaces the file in one step, so that a failed write leaves the old one whole."""
    check_output(path)
    target = Path(path).resolve()
    data = content.encode() if isinstance(content, str) else content
    holds_sequence = target.exists() and SEQUENCE_MARK.encode() in read_bytes(target, None)
    if holds_sequence and SEQUENCE_MARK.encode() not in data:
        raise InputError(f"{path} holds a sequence, which this would replace. Choose another name.")
    with replacing(path) as file:
        file.write(data)


@contextmanager
def replacing(path: PathLike) -> Iterator[BinaryIO]:
    """Yields a draft, which takes the place of the file only if all goes well."""
    target = Path(path).resolve()
    draft = target.with_name(f".qhft-{os.getpid()}-{next(_DRAFTS)}.draft")
    try:
        with open(draft, "wb") as file:
            yield file
        draft.replace(target)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {reason(error)}. Choose another place.") from None
    finally:
        with suppress(OSError):
            draft.unlink()


@cache
def shipped_table(folder: str, name: str) -> dict[str, Any]:
    """Returns the content of a JSON file of the package. experiments/catalogue.py remakes them all."""
    content: dict[str, Any] = json.loads(resources.files(f"qhft.{folder}").joinpath(f"{name}.json").read_text())
    return content
