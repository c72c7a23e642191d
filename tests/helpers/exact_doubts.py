"""The exact chances of all outcomes of a small error model, and circuits that are small enough for that."""

import numpy as np
import stim

from qhft.decoders.mechanisms import mechanisms_of


def outcome_table(model):
    """Returns the chance of each outcome, as [detection events, flips of the observables]."""
    table = np.zeros(2 ** (model.num_detectors + model.num_observables))
    table[0], outcomes = 1, np.arange(len(table))
    for chance, detectors, flips in mechanisms_of(model):
        effect = sum(1 << detector for detector in detectors) << model.num_observables | flips
        table = (1 - chance) * table + chance * table[outcomes ^ effect]
    return table.reshape(2**model.num_detectors, -1)


def _numbers(packed):
    return packed.astype(int) @ 256 ** np.arange(packed.shape[1])


def exact_doubts(model, events, predictions):
    """Returns the chance that each of these predictions is wrong. Both arrays are bit-packed."""
    rows = outcome_table(model)[_numbers(events)]
    is_other = np.arange(rows.shape[1]) != _numbers(predictions)[:, None]
    return (rows * is_other).sum(axis=1) / rows.sum(axis=1)


def exact_shares(circuit, max_doubt):
    """Returns the chances that the best decoder discards a shot, and that it keeps one that fails."""
    table = outcome_table(circuit.detector_error_model())
    lost = table.sum(axis=1) - table.max(axis=1)
    is_discarded = lost > max_doubt * table.sum(axis=1)
    return table[is_discarded].sum(), lost[~is_discarded].sum()


def flips_circuit(chances, checks, logicals):
    """Returns a circuit in which each bit flips with its chance, and which then reads these sets of bits."""
    size = len(chances)
    lines = [f"X_ERROR({chance}) {bit}" for bit, chance in enumerate(chances)]
    lines.append("M " + " ".join(map(str, range(size))))
    named = [("DETECTOR", x) for x in checks] + [(f"OBSERVABLE_INCLUDE({j})", x) for j, x in enumerate(logicals)]
    return stim.Circuit(
        "\n".join(lines + [name + "".join(f" rec[{bit - size}]" for bit in bits) for name, bits in named])
    )


def iceberg_flips():
    """Returns the [[20,2,6]] code of arXiv:2605.15344 under flips of 2%. It is [[5,1,3]] on blocks of [[4,2,2]]."""
    blocks = [range(first, first + 4) for first in range(0, 20, 4)]
    outer = [(0, 1, 4, 6, 8, 10, 12, 13), (0, 2, 5, 6, 9, 10, 12, 14)]
    outer += [(4, 5, 8, 10, 12, 14, 16, 17), (4, 6, 9, 10, 13, 14, 16, 18)]
    return flips_circuit([0.02] * 20, blocks + outer, [(0, 2, 4, 5, 8, 10), (0, 1, 5, 6, 8, 9)])
