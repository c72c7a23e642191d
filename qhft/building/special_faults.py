"""A fixed circuit with erasure, loss or leakage is checked here, and the user is told what those are taken to mean."""

from dataclasses import replace

import numpy as np

from qhft.circuits import parities, statements
from qhft.circuits.statements import ERASURE, LEAK_HERALD, LEAKAGE, LOSS, NoisyCircuit, Statement
from qhft.codes.gf2 import Array
from qhft.decoders.choices import BeamChoice, DecoderChoice
from qhft.errors import InputError, note
from qhft.models.detectors import fault_list
from qhft.models.detectors.outages.steps import check_simulable
from qhft.noise.noise_models import WRITTEN, Noise, strengths
from qhft.noise.special_noise import paired

UNSEEN_IS_IDLE = "No qubit can be lost or can leak here, so --unseen changes nothing."
_MEANINGS = {
    LOSS: "A lost qubit skips its gates and reads as a random bit, until it is reset or measured, as in QDK.",
    LEAKAGE: "A leaked qubit gives each partner a random Pauli and reads as a random bit, until it is reset, as in "
    "deltakit-stim.",
}


def _note_unseen_by(choice: DecoderChoice, noisy: NoisyCircuit) -> None:
    if isinstance(choice, BeamChoice):
        return
    name = choice.labels.get("decoder_name", choice.name)
    if noisy.has_outages:
        marks = "sees no marks, and " * noisy.has_marks
        note(
            f"`{name}` {marks}takes a lost or leaked qubit for independent Pauli faults. `beam` knows them as they are."
        )
    if ERASURE in noisy.special_kinds:
        note(f"`{name}` gets the heralds only as detectors of Stim's error model, and may make little of them.")


def check(noisy: NoisyCircuit, noise: Noise, choice: DecoderChoice, label: str) -> None:
    """Refuses a circuit whose special faults cannot be simulated, and notes what a user has to know of them."""
    kinds = noisy.special_kinds
    for special in strengths(noise).specials:
        # Under written noise, the kind may be the file's own.
        is_idle = noise.model == WRITTEN and not any(map(paired, statements.as_written(noisy.items)))
        if is_idle or special.kind not in kinds:
            note(f"{label} has no two-qubit gate, so --{special.kind} changes nothing in it.")
    if noise.unseen is not None and not noisy.has_outages:
        note(UNSEEN_IS_IDLE)
    if not kinds:
        return
    if fault_list.size_of(noisy) > fault_list.MAX_SIZE:
        raise InputError(
            f"With {min(kinds)}, {label} is past the limit of {fault_list.MAX_SIZE:,} places for a fault. Use fewer "
            "rounds."
        )
    check_simulable(noisy.items, label)
    if meanings := [_MEANINGS[kind] for kind in _MEANINGS if kind in kinds]:
        note(" ".join(meanings))
    _note_unseen_by(choice, noisy)


def _heralds(flat: list[Statement]) -> set[int]:
    """Returns the results that tell of an erasure or a leakage."""
    found = set[int]()
    for statement, results in parities.with_results_before(flat):
        if (statement.special_kind and statement.is_noisy) or statement.meaning == LEAK_HERALD:
            found.update(range(results, results + statement.results))
    return found


def with_every_herald_seen(noisy: NoisyCircuit) -> NoisyCircuit:
    """Returns the circuit with a last detector for each herald that has none of its own, so that it can discard."""
    flat = parities.written_out(noisy.items, "With --postselect heralds")
    seen = {min(parity) for parity in parities.of_detectors(flat) if len(parity) == 1}
    results = int(statements.total(flat, lambda statement: statement.results))
    added = [Statement("DETECTOR", (), parities.targets_of({x}, results), 0) for x in sorted(_heralds(flat) - seen)]
    return replace(noisy, items=[*noisy.items, *added]) if added else noisy


def discarding(noisy: NoisyCircuit, marked: Array | None, postselect: str | None, label: str) -> Array | None:
    """Returns the bits that discard a shot with its marks, given the detectors that do so by their coordinates."""
    if postselect == "heralds":
        flat = parities.written_out(noisy.items, "With --postselect heralds")
        heralds = _heralds(flat)
        is_herald = [len(parity) == 1 and parity <= heralds for parity in parities.of_detectors(flat)]
        if any(is_herald) or noisy.has_marks:
            marked = np.packbits(np.array(is_herald, bool), bitorder="little") | (0 if marked is None else marked)
        else:
            note(f"No shot of {label} can have a herald or a mark, so --postselect heralds discards none for those.")
    if marked is None or not noisy.has_marks:
        return marked
    results = int(statements.total(noisy.items, lambda statement: statement.results))
    return np.append(marked, np.packbits(np.full(results, postselect in ("heralds", "all")), bitorder="little"))
