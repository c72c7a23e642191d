"""This module recognises the points that qhft 0.1.0 stored, so that they resume.

Its `setup` hashed the decoder's tables as they lay in memory. For `lookup` that hash is made again here, step for
step, so nothing in this file may be tidied. The tables of `ml` cannot be laid out again; see `was_stored_as`.
"""

import hashlib
import json
from collections.abc import Iterator
from importlib import resources

import numpy as np

from qhft.building.named_sequences import SCHEMES
from qhft.codes import gf2, pauli
from qhft.codes.named import is_name, named_code
from qhft.decoders.ideal import error_words, ideal_decoder
from qhft.models.branching.simulation import Simulation
from qhft.noise import noise_models as noises
from qhft.protocols.compiling import BuiltIn, Step
from qhft.protocols.orders import hook_errors
from qhft.protocols.repeating import most_rounds

_MASK = 2**64 - 1


def was_stored_as(simulation: Simulation, setups: set[str]) -> str | None:
    """Returns the one of these `setups` that is the simulation itself, or None if none can be shown to be.

    They are the hashes that 0.1.0 stored under the simulation's own names.
    """
    if simulation.built_in is None or simulation.choice.name not in ("lookup", "ml"):
        return None
    if simulation.choice.name == "lookup":
        return setup if (setup := _lookup_setup(simulation, simulation.built_in)) in setups else None
    scheme, name = simulation.built_in.scheme, simulation.protocol.group.name
    if scheme.name not in SCHEMES or not is_name(name) or scheme != SCHEMES[scheme.name](scheme.group):
        return None
    if named_code(name).signed_basis != scheme.group.signed_basis:
        return None
    # The names settle it, except for those that `tune` also gave to users' schemes. The shipped ones' hashes are
    # listed.
    if scheme.name.endswith("-tuned"):
        shipped = json.loads(resources.files(__package__).joinpath("released_tunings.json").read_text())
        setups = {setup for setup in setups if setup[:10] in shipped}
    return min(setups) if len(setups) == 1 else None


def _digest(before: int, word: int, context: int) -> int:
    """Mixes a word into a key of the decoder's table, as 0.1.0 did."""
    mixed = (before * 0xBF58476D1CE4E5B9 ^ word) * 0x9E3779B97F4A7C15 & _MASK
    mixed = ((mixed ^ mixed >> 32) + context) * 0xD6E8FEB86659FD93 & _MASK
    return mixed ^ mixed >> 29


def _passes(built_in: BuiltIn) -> list[list[Step]]:
    """Returns the steps of a cycle in the blocks that 0.1.0 ran: whole rounds, or else runs of 64 steps."""
    steps = built_in.compiled.steps
    if built_in.scheme.rule.startswith("repeat"):
        return [steps] * most_rounds("repeat", 1)
    return [steps[start : start + 64] for start in range(0, len(steps), 64)]


def _entries(built_in: BuiltIn) -> dict[int, int]:
    """Returns the corrections of 0.1.0's `lookup` by their keys, in the order in which it added them."""
    (scheme, compiled), group, entries = built_in, built_in.scheme.group, dict[int, int]()
    passes = [[step for step in steps if step.row] for steps in _passes(built_in)]
    columns = [group.outcomes([step.row for step in steps]) for steps in passes]
    if scheme.rule == "fixed":
        for error, outcomes in enumerate(zip(*columns, strict=True)):
            key = 0
            for block, word in enumerate(outcomes):
                key = _digest(key, word, 1 + 256 * block)
            if any(outcomes):
                entries.setdefault(key, pauli.single(error, group.n))
    for kind in (0, 1) if scheme.rule == "halves" else ():
        errors = (error for error in reversed(range(kind, 3 * group.n, 3)) if columns[0][error])
        entries |= {_digest(0, columns[0][error], -2 - kind): pauli.single(error, group.n) for error in errors}
    flips = gf2.transpose([step.row for step in compiled.follow_up] or [0], group.m)
    for block, steps in enumerate(passes):
        for bit, step in enumerate(steps):
            hooks = [error for _, error in hook_errors(group, step.row, step.order)] if step.gadget.flags else []
            for hook, signature in zip(hooks, group.signatures_of(hooks), strict=True):
                entries.setdefault(
                    _digest(0, gf2.combine(flips, signature % 2**group.m), -8 - 2 * bit - 256 * block), hook
                )
    return entries


def _decoder_hash(built_in: BuiltIn) -> str:
    """Lays out the tables of `lookup` as 0.1.0 held them in memory, and returns their hash."""
    group, entries, size = built_in.scheme.group, _entries(built_in), 1024
    while size < (8 if len(entries) < 8192 else 2) * len(entries):
        size *= 2
    slots = np.zeros((size, 2), np.uint64)
    for row, key in enumerate(entries, 1):
        slot = key % size
        while slots[slot, 1]:
            slot = (slot + 1) % size
        slots[slot] = np.array([key, row], np.uint64)
    corrections = error_words(group, [0, *group.signatures_of(entries.values())])
    arrays = (slots.view(np.int64), np.zeros((1024, 2)), corrections, ideal_decoder(group).logical)
    return hashlib.sha256(b"\0" + b"".join(array.astype("<i8").tobytes() for array in arrays)).hexdigest()


def _block_lines(built_in: BuiltIn) -> Iterator[str]:
    """Yields the lines by which 0.1.0 described the blocks of a cycle for its hash."""
    (scheme, compiled), passes = built_in, _passes(built_in)

    def lines(steps: list[Step]) -> Iterator[str]:
        for (circuit, outcome, flag, check), _, _, rotated in steps:
            yield f"{len(passes) + rotated if flag else -1} {outcome} {flag} {check} {circuit.preparation}"
            yield from (" ".join([layer.kind, *(gate.text() for gate in layer.gates)]) for layer in circuit.layers)

    for index, steps in enumerate(passes):
        then, stop = index + 1 if index + 1 < len(passes) else -1, len(passes) if scheme.rule == "adaptive" else None
        reading = {"fixed": "columns", "halves": "halves"}.get(scheme.rule, "syndrome")
        yield f"{then} {stop} {scheme.rule == 'repeat' and index > 0} {reading}"
        yield from ["-1 () () () 0", "input"] * (index == 0)
        yield from lines(steps)
    turns = [step for step in compiled.steps if not step.row]
    for start in ([turns[:0]] + [turns[:1]] * bool(turns)) * bool(compiled.follow_up):
        yield from ("-1 None False syndrome", *lines(start + compiled.follow_up))


def _lookup_setup(simulation: Simulation, built_in: BuiltIn) -> str:
    """Returns the `setup` that 0.1.0 gave this simulation under the decoder `lookup`."""
    head = [*map(str, built_in.scheme.group.signed_basis), str(list(noises.strengths(simulation.noise)[:8]))]
    text = _decoder_hash(built_in) + "\n".join([*head, *_block_lines(built_in)])
    return hashlib.sha256(text.encode()).hexdigest()[:32]
