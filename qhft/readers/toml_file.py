"""What the readers of qhft's TOML formats share."""

import tomllib
from collections.abc import Sequence
from typing import Any

from qhft.errors import InputError, check_choice


def loads(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"It is not valid TOML ({error}). Correct it.") from None


def parse(text: str, version_key: str, newest: int) -> dict[str, Any]:
    """Of a format that has a version."""
    content = loads(text)
    version = content.get(version_key)
    if type(version) is not int or version < 1:
        raise InputError(f"It lacks the line {version_key} = {newest}. Put that first.")
    if version > newest:
        raise InputError(f"It has format {version}, and this qhft reads up to {newest}. Upgrade qhft.")
    return content


def table(value: object, what: str, keys: Sequence[str]) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise InputError(f"{what} is {str(value)[:40]}. Give a table with the keys {', '.join(keys)}.")
    for key in value:
        check_choice("key", key, keys)
    return value


def text(table: dict[str, Any], key: str) -> str:
    if not isinstance(table.get(key), str):
        raise InputError(f"`{key}` is {'not text' if key in table else 'missing'}. Give it, in quotes.")
    return str(table[key])
