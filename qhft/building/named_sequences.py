"""`SCHEMES` has the built-in sequences, each as a function of the code.

A scheme says what a cycle measures, and how it goes on from what it reads.
"""

from collections.abc import Callable, Iterable
from functools import lru_cache

from qhft.codes.named import named_code
from qhft.codes.stabilizer_group import StabilizerGroup
from qhft.errors import NotApplicable, note
from qhft.searches.sequences import searching
from qhft.sequences import catalogue, constructions
from qhft.sequences.measurements import Measurements
from qhft.sequences.schemes import Rule, SequenceScheme


def _scheme(group: StabilizerGroup, rows: Iterable[int], name: str, rule: Rule = "fixed") -> SequenceScheme:
    return SequenceScheme(Measurements(group, tuple(rows), name), rule)


def _cyclic(group: StabilizerGroup) -> SequenceScheme:
    r = group.hamming_r
    if r is None or r % 3 != 1:
        raise NotApplicable(
            f"`cyclic` needs a Hamming code with r = 3k+1 (4, 7, 10, ...), and {group.name} is not one. "
            "Use `minimal`, which exists for every code."
        )
    return _scheme(group, constructions.cyclic(r), "cyclic")


def _minimal(group: StabilizerGroup) -> SequenceScheme:
    """Returns the shipped sequence for a Hamming code, or else its closed form. Other codes need a search."""
    r = group.hamming_r
    rows = catalogue.entries("minimal").get(f"hamming:{r}")
    if not rows:
        rows = constructions.closed_form(r) if r else _searched(group)
    return _scheme(group, rows, "minimal")


@lru_cache(maxsize=16)
def _searched(group: StabilizerGroup) -> tuple[int, ...]:
    # There is no time limit, so that `minimal` is the same sequence on every machine.
    return searching.search(group)[0].rows


def _css(group: StabilizerGroup) -> SequenceScheme:
    if group.z_count is None:
        raise NotApplicable(f"`css` needs X-type and Z-type generators, and {group.name} has none. Use `minimal`.")
    z_half, x_half = constructions.css_halves(group, group.z_count)
    return _scheme(group, z_half + x_half, "css", "halves")


def _generators(name: str, rule: Rule) -> Callable[[StabilizerGroup], SequenceScheme]:
    """Returns the function that builds a scheme which measures just the generators, under this rule."""
    return lambda group: _scheme(group, group.generator_rows, name, rule)


def _tuned(name: str, rule: Rule, kind: str = "tuned") -> Callable[[StabilizerGroup], SequenceScheme]:
    """Returns the function that builds a tuned scheme from its entry in this `kind` of catalogue."""

    def build(group: StabilizerGroup) -> SequenceScheme:
        r = group.hamming_r
        entry = catalogue.entries(kind).get(f"{name} hamming:{r}")
        if r is None or entry is None:
            codes = " and ".join(key.split()[1] for key in catalogue.entries(kind) if key.startswith(f"{name} "))
            raise NotApplicable(
                f"`{name}` ships for {codes} only. Use `{name.removesuffix('-tuned')}`, or "
                "tune it for this code with qhft.tune."
            )
        # A Hamming code from a file may number its qubits in another order.
        qubit = [group.hamming_qubit(address) for address in StabilizerGroup.hamming(r).syndromes[::3]]

        def renumbered(orders: list[list[int]]) -> dict[int, tuple[int, ...]]:
            return {i: tuple(qubit[q - 1] for q in order) for i, order in enumerate(orders)}

        orders, follow_up_orders = renumbered(entry["orders"]), renumbered(entry["follow_up_orders"])
        sequence = Measurements(group, tuple(entry["rows"]), name)
        return SequenceScheme(sequence, rule, tuple(entry["follow_up"]), orders, follow_up_orders)

    return build


SCHEMES: dict[str, Callable[[StabilizerGroup], SequenceScheme]] = {
    "cyclic": _cyclic,
    "minimal": _minimal,
    "css": _css,
    "shor": _generators("shor", "repeat"),
    "shor-early": _generators("shor-early", "repeat-early"),
    "adaptive": _generators("adaptive", "adaptive"),
    "plain": _generators("plain", "fixed"),
    "minimal-tuned": _tuned("minimal-tuned", "fixed"),
    "adaptive-tuned": _tuned("adaptive-tuned", "adaptive"),
    "plain-tuned": _tuned("plain-tuned", "fixed", "rivals"),
    "cyclic-tuned": _tuned("cyclic-tuned", "fixed", "rivals"),
}
_FOR_ONE_FAULT = ("cyclic", "css", "minimal-tuned", "adaptive-tuned", "plain-tuned", "cyclic-tuned")


@lru_cache(maxsize=16)
def _minimal_for_several(group: StabilizerGroup, faults: int) -> SequenceScheme:
    """Returns `minimal` for two faults or more: a shipped sequence if the code has one, or what a search finds."""
    sequences = catalogue.entries("several") if faults == 2 else {}
    for name, rows in sequences.items():
        if (shipped := named_code(name)).is_same(group):
            return _scheme(group, (group.span.reduce(shipped.operator(row))[1] for row in rows), "minimal")
    note(
        "Searching for `minimal`, which can take minutes. "
        f"`qhft search --faults {faults} -o FILE` keeps such a sequence."
    )
    model = "gate" if group.z_count is None else "split"
    return _scheme(group, searching.search(group, model, faults=faults)[0].rows, "minimal")


def named_scheme(name: str, group: StabilizerGroup, faults: int) -> SequenceScheme:
    """Returns the scheme of this name in `SCHEMES`, adapted to tolerate so many faults."""
    if faults > 1 and name in _FOR_ONE_FAULT:
        raise NotApplicable(f"`{name}` is made for one fault. Use `minimal`, `shor` or `adaptive`.")
    if faults > 1 and name == "minimal":
        return _minimal_for_several(group, faults)
    scheme = SCHEMES[name](group)
    if faults == 1 or not scheme.branches:
        return scheme
    # Two faults can hide a heavy generator's hook from its flags. The rest of the round then sees it.
    return _scheme(group, sorted(scheme.sequence.rows, key=lambda row: -group.weight(row)), name, scheme.rule)
