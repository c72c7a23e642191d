"""A target is a maker's devices, with the limits that they set on a program.

IBM's are those of its guide "Execute dynamic circuits".
"""

from collections.abc import Iterator

from qhft.errors import InputError, note
from qhft.formats.qasm.written_program import MAX_REGISTER, Needs

TARGETS = ("ibm",)
# The guide gives about so many for a job whose conditions each test one new bit.
_MOST_CONDITIONS = 2400


def _beyond_ibm(needs: Needs) -> Iterator[str]:
    """Yields the words for each need that none of IBM's devices meets."""
    if needs.has_nested_conditions:
        yield "conditions within conditions"
    if needs.measures_under_conditions:
        yield "measurements or resets under a condition"
    if needs.widest_condition > MAX_REGISTER:
        yield f"conditions on more than {MAX_REGISTER} bits"
    if needs.conditions > _MOST_CONDITIONS:
        yield f"more than {_MOST_CONDITIONS:,} conditions"


def _listed(words: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def check(needs: Needs, target: str | None, mend: str, *, device_has_resets: bool) -> None:
    """Refuses a program that the target does not accept. Without a target, it notes what the program needs.

    `mend` is a sentence that says which options take the conditions out of this program.
    """
    forbidden = list(_beyond_ibm(needs))
    if target and forbidden:
        raise InputError(f"IBM's devices take no program with {_listed(forbidden)}, and this one has them. {mend}")
    if target and not device_has_resets and (needs.resets or needs.conditions):
        raise InputError("This device has no reset, and the program resets or corrects its qubits. Use --no-reset.")
    usual = ["resets within the circuit"] * bool(needs.resets) + ["gates under a condition"] * bool(needs.conditions)
    if forbidden:
        note(f"The program needs {_listed(usual + forbidden)}. IBM's devices do not accept it. {mend}")
    elif usual:
        note(
            f"The program needs {_listed(usual)}, which some chips lack, such as IBM's with a square grid. "
            "--no-reset does without."
        )
    elif not target:
        note("The program needs only gates and measurements, and goes on with the qubits that it has measured.")
