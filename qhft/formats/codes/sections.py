"""These functions say what the named parts of a file hold.

A heading in a text, a key in JSON or YAML and an array's name in an .npz file mean the same.
"""

import re
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Literal

from qhft.codes.operators import Operators
from qhft.errors import InputError, note
from qhft.formats.codes import matrices
from qhft.formats.codes.matrices import Numbering, Rows

Role = Literal["stabilizers", "x", "z", "logical", "gauge"]

SIGNS_APART = "It lists signs apart from the operators. Write each before its string, as in -XZZXI."

_WORDS: dict[str, str] = {
    "gauge": "gauges?",
    "logical": "logicals?|log|observables?|destab(ili[sz]er)?s?|l|l[xz]|[xz]l|bar|overline|[xz]bar",
    "x": "[hgqs]?x",
    "z": "[hgqs]?z",
    "stabilizers": "stab(ili[sz]er)?s?|gen(erator)?s?|checks?|measurements|matrix|pcm|tableau|h|s",
    "filler": "op(erator)?s?|type|part|block|parity|isotropic|symplectic|supports?|rows|paulis?|group|the|and|code",
}
# These names win over any others in the same file.
_PLAIN_NAMES = ({"hx", "hz"}, {"x", "z"}, {"stabilizers"}, {"generators"}, {"measurements"})


def _kind_of(word: str) -> str | None:
    return next((kind for kind, pattern in _WORDS.items() if re.fullmatch(pattern, word)), None)


def role(name: str) -> Role | None:
    """Returns what a part of this name holds, or None if the name is not that of a part.

    Every word has to be known, so that a title such as "A code with one logical qubit" names no part.
    """
    if len(name) > 60:
        return None
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[XZ])(?=[A-Z][a-z])", " ", name).lower())
    kinds = {_kind_of(word) for word in words}
    has_many_letters = sum(len(word) == 1 for word in words) > 4
    if None in kinds or has_many_letters or re.search(r"([XYZ]\W+){3}", f"{name} "):
        return None
    if "gauge" in kinds or "logical" in kinds:
        return "gauge" if "gauge" in kinds else "logical"
    if re.search(r"\d", name):  # X1 is an operator, and S1 labels one row
        return None
    if ("x" in kinds) != ("z" in kinds):
        return "x" if "x" in kinds else "z"
    return "stabilizers" if kinds & {"stabilizers", "x"} else None


def pass_over(names: Iterable[tuple[str, Role | None]]) -> None:
    """Gives a note on the parts that are left out for holding logical operators, and refuses gauge operators.

    `names` has each part as a message should call it, with its role.
    """
    roles = dict(names)
    if gauge := next((name for name in roles if roles[name] == "gauge"), None):
        raise InputError(
            f"It lists gauge operators ({gauge}), so it is a subsystem code, and qhft handles stabilizer codes only. "
            "Fix the gauge, by listing one operator of each gauge qubit among the stabilizers."
        )
    if logical := [name for name in roles if roles[name] == "logical"]:
        listed = ", ".join(logical[:4]) + (", ..." if len(logical) > 4 else "")
        note(f"Passing over the logical operators ({listed}). qhft works them out from the stabilizers.")


def chosen(names: list[str], read: Callable[[str], Rows], numbering: Numbering) -> Rows:
    """Returns the rows of the part, or of the two parts, that hold the code. `read` reads the part of a given name."""
    roles = {name: role(name) for name in names}
    pass_over((f"under {name!r}", roles[name]) for name in roles)
    useful = [name for name in names if roles[name] in ("stabilizers", "x", "z")]
    plain = {re.sub(r"[\s_]", "", name.lower()): name for name in useful}
    if matches := [wanted for wanted in _PLAIN_NAMES if wanted <= plain.keys()]:
        only = matches[0] if len(matches[0]) == 2 else set().union(*matches)
        useful = [name for key, name in plain.items() if key in only]
    useful_roles = sorted(str(roles[name]) for name in useful)
    if useful_roles == ["stabilizers"]:
        return read(useful[0])
    if useful_roles not in (["x", "z"], ["x"], ["z"]):
        raise InputError(
            f"It is unclear which of its parts ({', '.join(names[:6]) or 'none'}) holds the code. Name one list "
            '"stabilizers", or name the X and Z checks "hx" and "hz".'
        )
    return joined({str(roles[name]): read(name) for name in useful}, numbering)


def joined(halves: dict[str, Rows], numbering: Numbering) -> Operators:
    """Returns the operators of the parts `x` and `z`. Parts that are operators already keep their order."""
    first, *others = halves.values()
    if isinstance(first, Operators) and all(isinstance(other, Operators) and other.n == first.n for other in others):
        rows = [row for half in halves.values() if isinstance(half, Operators) for row in half.rows]
        return replace(first, rows=rows)
    if not others:
        have, lack = ("x", "z") if "x" in halves else ("z", "x")
        raise InputError(f"It holds H{have} only, and H{lack} is missing. Add it, even if the two are equal.")
    x, z = halves["x"], halves["z"]
    if isinstance(x, Operators) or isinstance(z, Operators):
        raise InputError("The X and Z parts differ in form or in length. Write both as matrices, or both as strings.")
    return matrices.pair(x, z, numbering)
