"""QDK and deltakit-stim add instructions to Stim for loss and leakage. They are turned into qhft's tags here."""

import re

from qhft.circuits.statements import LEAK_HERALD, LEAKAGE, LOSS, RELAX, Statement
from qhft.errors import InputError

_PARTS = re.compile(r"(\w+)(\[[^\]]*\])?(?:\(([^)]*)\))?(.*)", re.S)
_CHANNELS = {"LOSS_ERROR": LOSS, "LEAKAGE": LEAKAGE, "RELAX": RELAX}
# In deltakit-stim, these gates take the chances that leakage spreads or moves to the partner.
_SPREADING = ("CX", "CNOT", "ZCX", "CY", "ZCY", "CZ", "ZCZ", "SQRT_XX")
_SELECTING = "Mark the detectors that are to discard a shot, and use --postselect heralds"
_NOT_SIMULATED = {
    "PEEK_LOSS": "Remove it: each measurement tells of a loss by its mark",
    "SELECT": _SELECTING,
    "REQUIRE": _SELECTING,
    "NOTLEAKED": _SELECTING,
}


def _chance(text: str, name: str, place: str) -> float:
    try:
        chance = float(text)
    except ValueError:
        chance = -1.0
    if not 0 <= chance <= 1:
        raise InputError(f"{place}: {name} takes one probability, and has {text.strip()[:40]!r}. Correct it.")
    return chance


def in_plain_stim(text: str, place: str) -> str:
    """Returns a statement as plain Stim can parse it, or refuses what another tool means and qhft does not simulate."""
    if not (parts := _PARTS.fullmatch(text)):
        return text
    name, arguments, targets = parts[1].upper(), parts[3], parts[4]
    if name in _NOT_SIMULATED:
        raise InputError(f"{place}: qhft does not simulate QDK's {name}. {_NOT_SIMULATED[name]}.")
    if name in _CHANNELS:
        return f"I_ERROR[{_CHANNELS[name]}]({_chance(arguments or '', name, place)!r}){targets}"
    if name == "RL" and arguments is None:
        return f"I_ERROR[{RELAX}](1){targets}"
    if name == "HERALD_LEAKAGE_EVENT":
        missing = _chance(arguments, name, place) if arguments else 0.0
        return f"HERALDED_ERASE[{LEAK_HERALD}{f':{missing!r}' if missing else ''}](0){targets}"
    if name in _SPREADING and arguments and arguments.count(",") == 3:
        if any(_chance(argument, name, place) for argument in arguments.split(",")):
            raise InputError(
                f"{place}: qhft does not simulate leakage that spreads or moves to a partner. Remove the arguments of "
                f"this {name}."
            )
        return f"{name}{parts[2] or ''}{targets}"
    return text


def check_meaning(statement: Statement, place: str) -> None:
    """Refuses a statement whose tag has a meaning that the rest of it does not fit."""
    if statement.name != "HERALDED_ERASE" or not statement.meaning:
        return
    if any(statement.arguments):
        raise InputError(f"{place}: HERALDED_ERASE{statement.tag} erases nothing. Give it the probability 0.")
    _, colon, missing = statement.tag[1:-1].partition(":")
    if colon:
        _chance(missing, f"The tag {LEAK_HERALD}", place)
