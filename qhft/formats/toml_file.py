"""These functions parse, check and write TOML, for all of qhft's TOML formats."""

import json
import re
import tomllib
from collections.abc import Sequence
from typing import Any

from qhft.errors import InputError, check_choice
from qhft.formats import versions

MAX_SIZE = 2**21  # without texts in triple quotes, which hold circuits
MAX_DEPTH = 32
_TOO_DEEP = f"Its lists or tables are nested past the limit of {MAX_DEPTH}. Check that it is the right file."
_LONG_TEXT = re.compile(r"""(?ms)^[ \t]*+stim[ \t]*=[ \t]*("{3}|'{3}).*?\1""")
_KEY_PART = r"""[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+"""
_DEEP_KEY = re.compile(rf"(?m)(?:^|[\[{{,])(?:{_KEY_PART}\.){{{MAX_DEPTH}}}")


def loads(text: str) -> dict[str, Any]:
    """Returns the content of a TOML text. Refuses a text that is too large or too deeply nested to parse safely."""
    structure = _LONG_TEXT.sub("", text)
    if len(structure) > MAX_SIZE:
        raise InputError(
            f"It is over the limit of {MAX_SIZE >> 20} MiB for TOML, circuits in triple quotes apart. Check that it is "
            "the right file."
        )
    # The parser's time and memory grow with the square of a dotted key's length.
    if _DEEP_KEY.search(structure):
        raise InputError(_TOO_DEEP)
    try:
        content = tomllib.loads(text)
    except RecursionError:
        raise InputError(_TOO_DEEP) from None
    except ValueError as error:
        is_long_integer = "integer string conversion" in str(error)
        cause = "an integer has thousands of digits" if is_long_integer else str(error)
        raise InputError(f"It is not valid TOML ({cause}). Correct it.") from None
    _check_value(content, "", 0)
    return content


def _check_value(value: object, key: str, depth: int) -> None:
    """Refuses deep nesting and integers of more than 64 bits, anywhere in the value of `key`.

    Python's parser takes integers of any size, which TOML does not, and which no float can hold.
    """
    if depth > MAX_DEPTH:
        raise InputError(_TOO_DEEP)
    if isinstance(value, dict):
        for inner, item in value.items():
            _check_value(item, inner, depth + 1)
    elif isinstance(value, list):
        for item in value:
            _check_value(item, key, depth + 1)
    elif isinstance(value, int) and value.bit_length() > 64:
        raise InputError(f"`{key[:40]}` has an integer past the limit of 64 bits. Give a smaller number.")


def parse(text: str, version_key: str, newest: int) -> dict[str, Any]:
    """Returns the content of a TOML text that gives its format number under `version_key`, from 1 to `newest`."""
    content = loads(text)
    version = content.get(version_key)
    if type(version) is not int or version < 1:
        raise InputError(f"It lacks the line {version_key} = {newest}. Put that first.")
    versions.check_readable(version, newest)
    return content


def table(value: object, what: str, keys: Sequence[str]) -> dict[str, Any]:
    """Returns the value, if it is a table with no other keys than `keys`. An error calls the value `what`."""
    if not isinstance(value, dict):
        raise InputError(f"{what} is {str(value)[:40]}. Give a table with the keys {', '.join(keys)}.")
    for key in value:
        check_choice("key", key, keys)
    return value


def text(table: dict[str, Any], key: str) -> str:
    """Returns the text under `key`, and refuses a table that has none there."""
    if not isinstance(table.get(key), str):
        raise InputError(f"`{key}` is {'not text' if key in table else 'missing'}. Give it, in quotes.")
    return str(table[key])


def literal(value: object) -> str:
    """Returns a text, a number or a list of them as TOML, which writes those as JSON does."""
    return json.dumps(value, ensure_ascii=False)
