"""A fault list has every fault of a circuit, with the detectors and observables that it flips.

A *site* is a channel on one qubit or pair, a result, or a chain of correlated errors. At most one of a site's faults
strikes in a shot. Faults that flip the same detectors and observables have the same *effect*, and effect 0 flips none.

Stim works out the effects. It gets a circuit with a tagged error for each X, Z and flipped result that the sites hold.
A loss or a leakage has no one effect, and changes those of other faults. Here it has effect 0, and the folder `outages`
works out what it does.
"""

import bisect
import re
from collections.abc import Sequence
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
import stim
from scipy import sparse

from qhft.circuits import positions, statements
from qhft.circuits.positions import Fault, Position
from qhft.circuits.statements import CHANNELS, CORRELATED, HERALDED, MEASURING, NoisyCircuit, Statement
from qhft.codes.gf2 import Array
from qhft.decoders.mechanisms import row_keys

# A list has at most so many tagged errors, with the loops written out. Retries only draw from it, and judge no fault
# alone, so they can take a longer one.
MAX_SIZE, MAX_RETRIED_SIZE = 10**6, 10**7
_PAIRS = tuple(first + second for first in "IXYZ" for second in "IXYZ")[1:]
_PAULIS = {
    "X_ERROR": ("X",),
    "Y_ERROR": ("Y",),
    "Z_ERROR": ("Z",),
    "DEPOLARIZE1": ("X", "Y", "Z"),
    "PAULI_CHANNEL_1": ("X", "Y", "Z"),
    "DEPOLARIZE2": _PAIRS,
    "PAULI_CHANNEL_2": _PAIRS,
    **dict.fromkeys(HERALDED, ("I", "X", "Y", "Z")),
}
_TAGGED_ERROR = re.compile(r"(?m)^error\[(\d+)\]\(.*?\)(.*)$")
_MOST_PARTS = 4
# This stands among the letters of tagged errors for the result of a herald.
HERALD = "H"


class _Kind(NamedTuple):
    """These are the faults of one site of some statement. Each is a product of some of its tagged errors."""

    paulis: list[str]
    weights: Array
    errors: list[tuple[str, int]]  # a letter, and which of the site's qubits
    parts: Array  # [fault, part]: numbers of `errors`, or -1


@cache
def _kind(name: str, arguments: tuple[float, ...]) -> _Kind:
    """Returns the faults of one site of an instruction. A flipped result or a correlated error has only one."""
    if name not in _PAULIS:
        return _Kind([""], np.array(arguments), [("", 0)], np.array([[0, *[-1] * (_MOST_PARTS - 1)]]))
    paulis = _PAULIS[name]
    weights = arguments if len(arguments) == len(paulis) else [arguments[0] / len(paulis)] * len(paulis)
    kept = {pauli: weight for pauli, weight in zip(paulis, weights, strict=True) if weight}
    factors = [[(x, q) for q, letter in enumerate(pauli) for x in "XZ" if letter in (x, "Y")] for pauli in kept]
    factors = [[(HERALD, 0)] * (name in HERALDED) + own for own in factors]
    errors = sorted({factor for own in factors for factor in own})
    parts = [[*map(errors.index, own), *[-1] * (_MOST_PARTS - len(own))] for own in factors]
    return _Kind(list(kept), np.array(list(kept.values())), errors, np.array(parts))


def errors_of(statement: Statement) -> list[tuple[str, int]]:
    """Returns the letter of each tagged error of one site of a statement, and which of the site's qubits it strikes.

    A site that is no Pauli channel has one such error, without a letter.
    """
    return _kind(statement.name, statement.arguments).errors if statement.is_noisy else []


def _size(statement: Statement) -> int:
    return len(errors_of(statement)) * len(statement.groups) or bool(statement.groups)


def size_of(circuit: NoisyCircuit) -> int:
    """Returns the size of the circuit's fault list, as `MAX_SIZE` counts it, without making the list."""
    return int(statements.total(circuit.items, _size))


def _tagged_lines(statement: Statement, kind: _Kind, first: int) -> list[str]:
    """Returns the tagged errors of a noisy statement as Stim lines, numbered from `first` on."""
    if statement.meaning:
        return []
    if statement.name not in _PAULIS:
        name = "E" if statement.name in CORRELATED else statement.name
        return [f"{name}[{tag}](0.1) {group}" for tag, group in enumerate(statement.groups, first)]
    errors = ((letter, qubits[q]) for qubits in map(str.split, statement.groups) for letter, q in kind.errors)
    return [
        f"MPAD[{tag}](0.1) 0" if letter == HERALD else f"{letter}_ERROR[{tag}](0.1) {qubit}"
        for tag, (letter, qubit) in enumerate(errors, first)
    ]


def tagged_flips(lines: list[str], errors: int, observables_from: int, bits: int) -> sparse.csr_array:
    """Returns what each tagged error of these Stim lines flips, as [tagged error, bit] with a last row of zeros."""
    model = str(stim.Circuit("\n".join(lines)).detector_error_model(approximate_disjoint_errors=True))
    rows, columns = list[int](), list[int]()
    for tag, text in _TAGGED_ERROR.findall(model):
        targets = text.split()
        rows += [int(tag)] * len(targets)
        columns += [int(target[1:]) + (observables_from if target[0] == "L" else 0) for target in targets]
    return sparse.csr_array((np.ones(len(rows), np.int8), (rows, columns)), (errors + 1, bits))


def row_hashes(matrix: sparse.csr_array) -> Array:
    """Hashes each row as the XOR of a fixed random word for each entry, so the hash of a sum is the sum of hashes."""
    return row_keys(matrix, np.random.default_rng(0).integers(0, 2**64, matrix.shape[1], np.uint64))


class _Source(NamedTuple):
    """A source is one run of a noisy statement."""

    first_fault: int
    statement: Statement
    position: Position
    earlier: Sequence[Statement]  # the last gates before it


class FaultList:
    """A fault list numbers the faults of a circuit in the order in which they strike.

    `weights`, `sites` and `effect_of` have an entry for each fault. `effects` has a row of bits for each effect: the
    detectors, and from the next whole byte on the observables. The effects are in the order of their `row_hashes`.
    Any marks of results count among the `detectors`. `parts` has the tagged errors of each fault, or -1.
    """

    def __init__(self, circuit: NoisyCircuit, detectors: int, observables: int) -> None:
        self.detector_bytes, self.observable_bytes = (detectors + 7) // 8, (observables + 7) // 8
        self.detectors, self.observables = detectors, observables
        self._is_error_model = bool(circuit.error_model)
        self._sources: list[_Source] = []
        self._chained: list[int] = []  # the faults that can strike only if those before them at their site have not
        lines, parts, weights, sizes, errors = self._walk(circuit)
        self.weights, self.parts = weights / circuit.unit, parts
        self.sites = np.repeat(np.arange(len(sizes)), sizes)
        bits = 8 * (self.detector_bytes + self.observable_bytes)
        flips = tagged_flips(lines, errors, 8 * self.detector_bytes, bits)
        hashes = np.bitwise_xor.reduce(row_hashes(flips)[parts], axis=1)
        _, firsts, effect_of = np.unique(np.append(np.uint64(0), hashes), return_index=True, return_inverse=True)
        self.effect_of, self.first_fault = effect_of[1:], firsts - 1
        chosen = np.vstack([np.full(_MOST_PARTS, -1), parts])[firsts]
        self.effects = sparse.csr_array(sum(flips[column] for column in chosen.T))
        self.effects.data %= 2
        self.effects.eliminate_zeros()
        self.effects.sort_indices()

    def _walk(self, circuit: NoisyCircuit) -> tuple[list[str], Array, Array, list[int], int]:
        """Goes through the circuit as it runs, and notes the sources of its faults.

        Returns the lines of the tagged circuit, the tagged errors of each fault, the weight of each fault, the number
        of faults of each site, and the number of tagged errors.
        """
        lines, sizes = list[str](), list[int]()
        parts, weights = [np.zeros((0, _MOST_PARTS), int)], [np.zeros(0)]
        faults = errors = 0
        earlier: tuple[Statement, ...] = ()
        is_in_chain = False
        for statement, position in positions.numbered(circuit.items):
            is_in_chain &= statement.name == "ELSE_CORRELATED_ERROR"
            if statement.is_noisy:
                kind, count = _kind(statement.name, statement.arguments), len(statement.groups)
                self._sources.append(_Source(faults, statement, position, earlier))
                lines += _tagged_lines(statement, kind, errors)
                starts = errors + len(kind.errors) * np.arange(count)[:, None, None]
                parts.append(np.where(kind.parts < 0, -1, kind.parts + starts).reshape(-1, _MOST_PARTS))
                weights.append(np.tile(kind.weights, count))
                if is_in_chain:
                    self._chained.append(faults)
                    sizes[-1] += 1
                else:
                    sizes += [len(kind.weights)] * count
                is_in_chain = statement.name in CORRELATED
                faults += len(kind.weights) * count
                errors += len(kind.errors) * count
            elif statement.name not in (*CHANNELS, "SHIFT_COORDS", "QUBIT_COORDS", "TICK"):
                lines.append(statement.text())
            if statement.name not in statements.NO_GATES:
                earlier = (statement, *earlier[:7])
            elif statement.name == "TICK":
                earlier = ()
        return lines, np.concatenate(parts), np.concatenate(weights), sizes, errors

    @property
    def effect_count(self) -> int:
        return int(self.effects.shape[0])

    def chances(self, p: float) -> Array:
        """Returns the probability of each fault at this p."""
        chances, none_before = self.weights * p, np.ones(len(self.weights))
        for fault in self._chained:
            none_before[fault] = none_before[fault - 1] * (1 - chances[fault - 1])
        return np.asarray(chances * none_before)

    @cached_property
    def curvatures(self) -> Array:
        """These are the coefficients of p^2 in `chances`."""
        before = np.zeros(len(self.weights))
        for fault in self._chained:
            before[fault] = before[fault - 1] + self.weights[fault - 1]
        return np.asarray(-self.weights * before)

    def by_effect(self, values: Array) -> Array:
        """Takes a value for each fault, and returns their sum for each effect."""
        return np.bincount(self.effect_of, values, self.effect_count)

    @cached_property
    def channel_names(self) -> Array:
        """These are the names of the instructions that the faults come from, or else their special kinds."""
        counts = np.diff([*(source.first_fault for source in self._sources), len(self.weights)])
        names = ["error" if self._is_error_model else s.special_kind or s.name for _, s, *_ in self._sources]
        return np.repeat(np.array(names, object), counts)

    def are_of_kinds(self, *kinds: str) -> Array:
        """Marks the faults whose `channel_names` are among these."""
        return np.isin(self.channel_names, kinds)

    @cached_property
    def uses(self) -> Array:
        """These number the target, pair or product that each fault strikes, on through all noisy statements.

        They differ from the `sites` only in that each error of a chain of correlated ones has its own.
        """
        statements = [source.statement for source in self._sources]
        sizes = [len(_kind(statement.name, statement.arguments).paulis) for statement in statements]
        of_uses = np.repeat(np.array(sizes, int), [len(statement.groups) for statement in statements])
        return np.repeat(np.arange(len(of_uses)), of_uses)

    def _located(self, number: int) -> tuple[_Source, int, str]:
        """Returns a fault's source, the number of its target, pair or product there, and its Pauli on each qubit."""
        source = self._sources[bisect.bisect_right(self._sources, number, key=lambda source: source.first_fault) - 1]
        paulis = _kind(source.statement.name, source.statement.arguments).paulis
        site, fault = divmod(number - source.first_fault, len(paulis))
        return source, site, paulis[fault]

    def paulis_of(self, number: int) -> str:
        """Returns the letter of a fault on each qubit of its channel. A flipped result has none."""
        return self._located(number)[2]

    def described(self, number: int) -> tuple[Fault, str]:
        """Returns the fault of this number as `inject` takes it, and in words."""
        (_, statement, position, earlier), site, paulis = self._located(number)
        group = statement.groups[site]
        if statement.line:
            position = Position(position.line, position.number + site)
        if self._is_error_model:
            return Fault(position, "error"), f"line {position.line}: error({statement.arguments[0]:g})"
        if kind := statement.special_kind:
            words = f"line {position.line}: {kind} of qubit {group}{_after(group, earlier)}"
            return Fault(position, f"{kind}-{group}"), words
        if statement.name in MEASURING:
            return Fault(position, "flip"), f"line {position.line}: the result of {statement.name} {group} is flipped"
        if statement.name in CORRELATED:
            what = "*".join(re.findall(r"[XYZ]\d+", group))
        else:
            what = "*".join(f"{x}{qubit}" for x, qubit in zip(paulis, group.split(), strict=True) if x != "I")
        return Fault(position, what), f"line {position.line}: {what} from {statement.name}{_after(group, earlier)}"


def _after(group: str, earlier: Sequence[Statement]) -> str:
    """Returns words that name the gate whose noise a channel on these qubits seems to be, if there is one."""
    qubits = set(re.findall(r"\d+", group))
    for statement in earlier:
        for gate in reversed(statement.groups):
            if qubits <= set(statements.QUBIT.findall(gate)):
                return f", after {statement.name} {gate} of line {statement.line}"
    return ""
