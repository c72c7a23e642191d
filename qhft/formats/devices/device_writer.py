"""These functions write the content of a device file as TOML."""

import json
import textwrap
from typing import Any

from qhft.files import MARK
from qhft.formats import toml_file
from qhft.formats.devices.device_reader import VERSION_KEY


def _lines(table: dict[str, Any]) -> list[str]:
    return [f"{key} = {toml_file.literal(value)}" for key, value in table.items()]


def dumps(content: dict[str, Any], source: str) -> str:
    """Returns the text of a device file, whose first line says that it was made from the calibration `source`."""
    lines = [f"# {MARK} from {json.dumps(source)}. Errors are probabilities of Paulis, not infidelities."]
    lines += _lines({key: content[key] for key in (VERSION_KEY, "gate", "resets") if key in content})
    if "couplers" in content:
        pairs = textwrap.wrap(", ".join(f"[{a},{b}]" for a, b in content["couplers"]), 116)
        lines += ["couplers = [", *(f"  {line}" for line in pairs), "]"]
    for key in ("errors", "durations", "coherence"):
        if key in content:
            lines += ["", f"[{key}]", *_lines(content[key])]
    for key in ("qubit", "pair"):
        for entry in content.get(key, ()):
            lines += ["", f"[[{key}]]", *_lines(entry)]
    return "\n".join([*lines, ""])
