"""The shipped results of `search` and `tune`. experiments/catalogue.py remakes them."""

import json
from functools import cache
from importlib import resources
from typing import Any


@cache
def entries(kind: str) -> dict[str, Any]:
    """`minimal`, and `several` for two faults, map a code's name to rows; `tuned` and `rivals` map "scheme code" to
    rows and gate orders."""
    content: dict[str, Any] = json.loads(resources.files(__package__).joinpath(f"{kind}.json").read_text())
    return content
