"""Error models whose faults are all equally likely, and their lightest logical operators.

A fault is a pair of masks, of the detectors and of the observables that it flips.
"""

import itertools

import numpy as np
import stim
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from qhft.codes import gf2
from qhft.decoders.mechanisms import mechanisms_of

NOISE = ("after_clifford_depolarization", "before_measure_flip_probability", "after_reset_flip_probability")


def generated(task, distance, rounds, p):
    return stim.Circuit.generated(task, distance=distance, rounds=rounds, **dict.fromkeys(NOISE, p))


def flips_of(checks, logicals):
    """Gives a bit flip of each qubit."""
    return list(zip(gf2.from_matrix(np.transpose(checks)), gf2.from_matrix(np.transpose(logicals)), strict=True))


def chain(distance):
    return flips_of(np.eye(distance, dtype=int)[1:] + np.eye(distance, dtype=int)[:-1], np.eye(distance, dtype=int)[:1])


def colour(distance):
    """The triangular code on the hexagonal lattice."""
    side = 3 * (distance - 1) // 2
    sites = [(row, column) for row in range(side + 1) for column in range(row + 1)]
    faces = [site for site in sites if sum(site) % 3 == 1]
    qubits = [site for site in sites if site not in faces]
    near = {(0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, -1)}
    checks = [[int((row - y, column - x) in near) for row, column in qubits] for y, x in faces]
    return flips_of(checks, np.ones((1, len(qubits)), int))


def concatenated(outer, inner):
    """Takes the r of two Hamming codes. Each logical qubit of the inner blocks carries its own outer block."""

    def hamming(r):
        checks = np.array([[qubit >> bit & 1 for qubit in range(1, 2**r)] for bit in range(r)])
        basis, logicals = gf2.from_matrix(checks), []
        for word in range(2 ** (2**r - 1)):
            bits = gf2.to_matrix([word], 2**r - 1)[0]
            if len(logicals) == 2**r - 1 - 2 * r:
                return checks, np.array(logicals)
            if not (checks @ bits % 2).any() and len(gf2.reduced([*basis, word])) > len(basis):
                basis, logicals = [*basis, word], [*logicals, bits]

    (outer_checks, outer_logicals), (inner_checks, inner_logicals) = hamming(outer), hamming(inner)
    checks = [np.kron(np.eye(2**outer - 1, dtype=int), inner_checks), np.kron(outer_checks, inner_logicals)]
    return flips_of(np.vstack(checks), np.kron(outer_logicals, inner_logicals))


def in_rounds(faults, rounds):
    """The same flips before each of so many rounds, all but the last of which can misread their checks."""
    checks = gf2.union(detectors for detectors, _ in faults).bit_length()
    flips = [(detectors << checks * number, flips) for number in range(rounds) for detectors, flips in faults]
    return flips + [((1 + 2**checks) << place, 0) for place in range(checks * (rounds - 1))]


def of_circuit(circuit):
    mechanisms = mechanisms_of(circuit.detector_error_model())
    return sorted({(sum(1 << detector for detector in detectors), flips) for _, detectors, flips in mechanisms})


def model_of(faults, p):
    def targets(letter, mask):
        return " ".join(f"{letter}{bit}" for bit in gf2.ones(mask))

    return stim.DetectorErrorModel("\n".join(f"error({p}) {targets('D', d)} {targets('L', o)}" for d, o in faults))


def light_sums(faults, weight, rng):
    """Yields sets of so many faults that flip an observable and no detector, by elimination in random orders."""
    while True:
        basis = {}
        for place in rng.permutation(len(faults)).tolist():
            (detectors, flips), terms = faults[place], 1 << place
            while pivot := basis.get(detectors.bit_length()):
                detectors, flips, terms = detectors ^ pivot[0], flips ^ pivot[1], terms ^ pivot[2]
            if detectors:
                basis[detectors.bit_length()] = detectors, flips, terms
            elif flips:
                assert terms.bit_count() >= weight
                if terms.bit_count() == weight:
                    yield list(gf2.ones(terms))


def light_paths(faults, weight, rng):
    """Yields such sets among the faults with one or two detectors, as shortest paths with random ties."""
    size = 1 + gf2.union(detectors for detectors, _ in faults).bit_length()
    edges = {}
    for place, (detectors, flips) in enumerate(faults):
        if detectors.bit_count() <= 2:
            one, other, *_ = *gf2.ones(detectors), size - 1
            for sheet in (0, 1):
                edges[tuple(sorted((one + size * sheet, other + size * (sheet ^ flips))))] = place
    while True:
        graph = sparse.csr_array((1 + rng.random(len(edges)) / weight, np.transpose(list(edges))), (2 * size, 2 * size))
        before, path = dijkstra(graph, False, size - 1, return_predecessors=True)[1], [2 * size - 1]
        while path[-1] != size - 1:
            path.append(int(before[path[-1]]))
        assert len(path) == weight + 1
        yield [edges[tuple(sorted(pair))] for pair in itertools.pairwise(path)]


def halves(faults, logicals, count, rng):
    """Gives the bit-packed events and flips of sets with just under half of the faults of a logical operator.

    Every other set is a run of neighbours, which hide each other.
    """
    sums = []
    for logical in logicals:
        size = (len(logical) - 1) // 2
        for start in rng.integers(len(logical) - size + 1, size=8):
            for chosen in (logical[start : start + size], rng.choice(logical, size, replace=False)):
                sums.append(np.bitwise_xor.reduce(np.array([faults[place] for place in chosen], object)))
        if len(sums) >= count:
            break
    widths = (gf2.union(masks).bit_length() for masks in zip(*faults, strict=True))
    matrices = map(gf2.to_matrix, (list(masks) for masks in zip(*sums, strict=True)), widths)
    return [np.packbits(matrix, axis=1, bitorder="little") for matrix in matrices]
