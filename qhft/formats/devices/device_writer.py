"""The content of a device file as TOML."""

import json
import textwrap
from typing import Any

from qhft.files import MARK


def _lines(table: dict[str, Any]) -> list[str]:
    """For text, numbers and lists of them, JSON is TOML."""
    return [f"{key} = {json.dumps(value)}" for key, value in table.items()]


def dumps(content: dict[str, Any], source: str) -> str:
    lines = [f"# {MARK} from {json.dumps(source)}. Errors are probabilities of Paulis, not infidelities."]
    lines += _lines({key: content[key] for key in ("qhft_device", "gate")})
    if "couplers" in content:
        pairs = textwrap.wrap(", ".join(f"[{a},{b}]" for a, b in content["couplers"]), 116)
        lines += ["couplers = [", *(f"  {line}" for line in pairs), "]"]
    for key in ("errors", "durations", "coherence"):
        lines += ["", f"[{key}]", *_lines(content[key])] if key in content else []
    for key in ("qubit", "pair"):
        for entry in content.get(key, ()):
            lines += ["", f"[[{key}]]", *_lines(entry)]
    return "\n".join([*lines, ""])
