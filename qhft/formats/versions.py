"""Each of qhft's own file formats has a number. These functions refuse a file that does not fit its number."""

from qhft.errors import InputError


def check_readable(version: int | str, newest: int) -> None:
    """Refuses a file whose format number, as the file writes it, is above the newest that this release reads."""
    if int(version) > newest:
        raise InputError(f"It has format {version}, and this qhft reads up to {newest}. Upgrade qhft.")


def needs_format(version: int, key: str, version_key: str) -> InputError:
    """Returns the error for a key of this format, in a file whose `version_key` names an earlier one."""
    return InputError(f"`{key}` is a key of format {version}. Write {version_key} = {version}.")
