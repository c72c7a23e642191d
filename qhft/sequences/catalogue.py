"""Reads the shipped results of `search` and `tune`. experiments/catalogue.py remakes them."""

from typing import Any

from qhft.files import shipped_table


def entries(kind: str) -> dict[str, Any]:
    """Returns the shipped table of this kind.

    `minimal`, and `several` for two faults, map a code's name to rows. `tuned` and `rivals` map "scheme code" to rows
    and gate orders.
    """
    return shipped_table("sequences", kind)
