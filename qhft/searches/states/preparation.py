"""A preparation is a circuit of CNOTs that makes and checks a state. This module gives its steps and its faults."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from qhft.circuits import scheduler
from qhft.circuits.circuit import Gate
from qhft.circuits.written_circuit import TICK, WrittenCircuit
from qhft.codes.pauli import OTHER_BASIS
from qhft.codes.stabilizer_group import StabilizerGroup
from qhft.models.branching.state_faults import StateFaults
from qhft.noise.device_scheduling import fitted, renumbered
from qhft.noise.noise_models import Noise
from qhft.protocols import ends
from qhft.protocols.timeline import Timeline


def time_steps(
    prepared: Mapping[int, str], cnots: Iterable[tuple[int, int]], measured: Mapping[int, str]
) -> list[list[Gate]]:
    """Returns the gates of each time step of a preparation, given the basis of each prepared and measured qubit.

    Resets and measurements are slow, so each kind has one step. A CNOT runs as early as it can.
    """
    resets = [Gate("R" + basis.removesuffix("Z"), (qubit,)) for qubit, basis in sorted(prepared.items())]
    measurements = [Gate("M" + basis.removesuffix("Z"), (qubit,)) for qubit, basis in sorted(measured.items())]
    return [resets, *scheduler.as_early_as_possible([Gate("CX", pair) for pair in cnots]), measurements]


def written_start(steps: list[list[Gate]], group: StabilizerGroup, data: Sequence[int]) -> WrittenCircuit:
    """Returns the steps as a circuit with TICKs, and with virtual Paulis that give the state the code's signs.

    `data` has the qubit of each data qubit.
    """
    *earlier, last = steps
    signs = [gate._replace(qubits=(data[gate.qubits[0]],)) for gate in ends.with_signs(group, [])]
    ticked = [gate for step in [*earlier, last + signs] if step for gate in (*step, TICK)]
    return WrittenCircuit(tuple(ticked[:-1]))


def faults_of_steps(
    steps: list[list[Gate]], group: StabilizerGroup, data: Sequence[int], basis: str, noise: Noise
) -> StateFaults:
    """Returns the faults of the start that runs these steps under this noise. `data` is as in `written_start`."""
    written = written_start(steps, group, data)
    numbering = ends.Numbering(tuple(data))
    start = fitted(ends.start_of(written, "start", group, basis, numbering, None).protocol, noise, ahead=False)
    return StateFaults(Timeline(start, 0, basis, start), renumbered(noise, start))


class Preparation(NamedTuple):
    """A Preparation is a circuit of CNOTs that prepares and checks a state.

    Each qubit is `prepared` in a basis, X or Z. The ancillas come after the data, and each is `measured` in a basis.
    """

    prepared: str
    measured: str
    cnots: tuple[tuple[int, int], ...]

    def mirrored(self) -> "Preparation":
        """Returns the preparation with X and Z exchanged, which turns each CNOT round."""
        cnots = tuple((target, control) for control, target in self.cnots)
        return Preparation(self.prepared.translate(OTHER_BASIS), self.measured.translate(OTHER_BASIS), cnots)

    def on(self, data: list[int]) -> "Preparation":
        """Returns the preparation with `data[q]` in the place of each data qubit q."""
        new = [*data, *range(len(data), len(self.prepared))]
        prepared = "".join(self.prepared[new.index(qubit)] for qubit in range(len(new)))
        return Preparation(prepared, self.measured, tuple((new[a], new[b]) for a, b in self.cnots))

    def trimmed(self) -> "Preparation":
        """Returns the preparation without the ancillas that no gate uses."""
        n = len(self.prepared) - len(self.measured)
        kept = sorted({*range(n), *(qubit for pair in self.cnots for qubit in pair)})
        return Preparation(
            "".join(self.prepared[qubit] for qubit in kept),
            "".join(self.measured[qubit - n] for qubit in kept[n:]),
            tuple((kept.index(a), kept.index(b)) for a, b in self.cnots),
        )

    def steps(self) -> list[list[Gate]]:
        """Returns the gates of each time step."""
        measured = enumerate(self.measured, len(self.prepared) - len(self.measured))
        return time_steps(dict(enumerate(self.prepared)), self.cnots, dict(measured))

    def gates(self, group: StabilizerGroup) -> list[Gate]:
        """Returns the gates with TICKs between their steps, and with the signs of this code."""
        return list(written_start(self.steps(), group, range(group.n)).gates)


def in_basis(preparation: Preparation, basis: str) -> Preparation:
    """Returns a preparation from the search or the construction as that for this basis.

    Both know only |0...0>, and for the basis X they give that of the mirrored code.
    """
    return preparation if basis == "Z" else preparation.mirrored()


def faults_of(preparation: Preparation, group: StabilizerGroup, basis: str, noise: Noise) -> StateFaults:
    """Returns the faults of the start that runs this preparation under this noise."""
    return faults_of_steps(preparation.steps(), group, range(group.n), basis, noise)
