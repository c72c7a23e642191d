"""From a scheme and a gadget to a protocol."""

from functools import lru_cache

import stim

from qhft.codes import pauli
from qhft.codes.stabilizers import Stabilizers
from qhft.errors import NotApplicable
from qhft.protocols import orders
from qhft.protocols.gadgets import GADGETS
from qhft.protocols.layers import Gate, Layer, Segment
from qhft.protocols.protocol import END, MAX_BLOCK, Block, Protocol, Step
from qhft.sequences.schemes import Order, Scheme

SHOR_ROUNDS = 4
_ORDER_FINDERS = {"flag": orders.find_order, "cat": orders.find_cat_order}


@lru_cache(maxsize=256)
def _measurement(group: Stabilizers, row: int, gadget: str, order: Order | None) -> Step:
    letter = {error // 3: pauli.LETTERS[error % 3] for error in pauli.factors(group.operator(row), group.n)}
    if order is None and gadget in _ORDER_FINDERS:
        order = _ORDER_FINDERS[gadget](group, row)
    order = order or tuple(letter)
    factors = [(letter[qubit], qubit) for qubit in order]
    return Step(GADGETS[gadget](group.n, factors, group.element(row).sign == -1), row, order)


def _round(group: Stabilizers, rows: tuple[int, ...], gadget: str, chosen: dict[int, Order]) -> list[Step]:
    return [_measurement(group, row, gadget, chosen.get(i)) for i, row in enumerate(rows)]


def _reused(scheme: Scheme, steps: list[Step], hadamards: Segment) -> list[Step]:
    """The second half as the segments of the first, between two layers of H."""
    sequence, half = scheme.sequence, len(steps) // 2
    group = sequence.code._group
    if scheme._control != "fixed" or not sequence.is_mirror_symmetric:
        raise NotApplicable(
            f"Hadamard reuse needs a fixed, mirror-symmetric sequence, and `{sequence.name}` is not one. "
            "Use `minimal` or `cyclic` on a Hamming code."
        )
    second = []
    for first, own in zip(steps[:half], steps[half:], strict=False):
        if group.element(first.row).after(stim.Circuit(hadamards.gates[0].text())) != group.element(own.row):
            raise NotApplicable("Hadamard reuse needs signs that H preserves. Write the generators with sign +.")
        second.append(first._replace(row=own.row, rotated=True))
    return [*steps[:half], Step(hadamards, rotated=True), *second, Step(hadamards), *steps[: len(steps) % 2]]


def compile_protocol(scheme: Scheme, gadget: str, *, reuse: bool, tries: int) -> Protocol:
    group = scheme.sequence.code._group
    n, control = group.n, scheme._control
    start = Step(Segment(n, (Layer("input"),)))
    hadamards = Segment(n, (Layer("gate", (Gate("H", tuple(range(n))),)),))
    steps = _round(group, scheme.sequence._rows, gadget, scheme._orders)
    if reuse:
        steps = _reused(scheme, steps, hadamards)
    if control.startswith("repeat"):
        lines = [steps] * SHOR_ROUNDS
    else:
        lines = [steps[i : i + MAX_BLOCK] for i in range(0, len(steps), MAX_BLOCK)]
    if len(steps) > MAX_BLOCK and control != "fixed":
        raise NotApplicable(f"`{scheme.sequence.name}` is past its limit of {MAX_BLOCK} measurements. Use `minimal`.")

    # The follow-up round comes after the main blocks; its twin after it first takes the H layer off.
    follow_up = len(lines)
    blocks = []
    for index, line in enumerate(lines):
        routed = [s._replace(on_flag=follow_up + s.rotated) if s.segment.flag else s for s in line]
        blocks.append(
            Block(
                (start, *routed) if index == 0 else tuple(routed),
                then=index + 1 if index + 1 < len(lines) else END,
                on_outcome=follow_up if control == "adaptive" else None,
                ends_on_repeat=control == "repeat-early" or (control == "repeat" and index > 0),
                reading="columns" if control == "fixed" else "halves" if control == "halves" else "syndrome",
            )
        )
    if control == "adaptive" or any(step.segment.flag for step in steps):
        rows = scheme._follow_up or tuple(group.generator_rows)
        # A flag here would have nowhere to lead.
        last = _round(group, rows, "bare" if gadget == "flag" else gadget, scheme._follow_up_orders)
        blocks.append(Block(tuple(last)))
        if reuse:
            blocks.append(Block((Step(hadamards), *last)))
    return Protocol(group, tuple(blocks), tries)
