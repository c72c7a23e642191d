"""The design of a round or a preparation whose gates fit some couplers."""

import json
from collections.abc import Iterator
from typing import Any

from qhft.analysis.auditing import audit
from qhft.api.code import code_from
from qhft.api.design import Design, Placement, StateDesign
from qhft.api.experiment import Experiment
from qhft.circuits.circuit import to_stim
from qhft.circuits.written_circuit import WrittenCircuit
from qhft.codes.stabilizer_group import StabilizerGroup
from qhft.errors import InputError, check_choice
from qhft.files import MARK
from qhft.noise import noise_models as noises
from qhft.noise.noise_models import Noise
from qhft.protocols.ends import STATES
from qhft.protocols.round import Round
from qhft.protocols.written_blocks import WrittenBlock
from qhft.searches.chips import graphs, searching
from qhft.searches.chips.circuits import Placed, most_outcomes
from qhft.searches.chips.graphs import LATTICES
from qhft.searches.chips.searching import RoundSearch
from qhft.searches.chips.state_searching import PlacedStateSearch, state_faults, written_state
from qhft.searches.rounds.scheduling import ticked


def is_wanted(couplers: str | None, noise: Noise) -> bool:
    has_own = bool(noises.strengths(noise).couplers)
    if couplers is not None:
        check_choice("lattice", couplers, LATTICES)
        if has_own or noises.strengths(noise).by_qubit or noises.strengths(noise).by_pair:
            raise InputError("The device has qubits of its own. Leave out --couplers, or use `qhft device --average`.")
    return has_own or couplers is not None


def round_search(
    group: StabilizerGroup, couplers: str | None, noise: Noise, ancillas: int | None, max_gates: int | None, seed: int
) -> RoundSearch:
    if group.z_count is None:
        raise InputError(f"A design for couplers needs a CSS code, and {group.name} is none. Leave the couplers out.")
    if group.n > searching.MAX_DATA:
        raise InputError(f"A design for couplers is limited to {searching.MAX_DATA} data qubits. Use a smaller code.")
    search = RoundSearch(group, couplers, noise, ancillas, max_gates, seed)
    if len(search.graph) < (least := group.n + most_outcomes(group)):
        raise InputError(
            f"The chip has {len(search.graph)} coupled qubits, and a round of {group.name} needs at least {least}. "
            "Give a smaller --code."
        )
    return search


def round_steps(search: RoundSearch, effort: int) -> Iterator[float]:
    yield from (0.7 * share for share in search.placing_steps(effort))
    yield from (0.7 + 0.3 * share for share in search.refining_steps(effort))


def _nothing_found(what: str, search: RoundSearch, timed_out: bool) -> InputError:
    where = f"the lattice {search.lattice}" if search.lattice else f"the chip's {len(search.graph)} coupled qubits"
    limits = [
        name for name, most in (("--ancillas", search.most_ancillas), ("--max-gates", search.most_gates)) if most < 1e9
    ]
    tries = [f"a higher {name}" for name in (*limits, "--time-limit" if timed_out else "--effort")]
    return InputError(
        f"The search found no fault-tolerant {what} of {search.group.name} on {where}. Try {', '.join(tries)}, another "
        f"--seed or a smaller code. It needs a tree of at most {searching.MAX_ANCILLAS} ancillas, with a qubit "
        "beside it for each data qubit."
    )


class _Writer:
    """On a lattice the data are the qubits 0 to n - 1, and on a chip all qubits keep their numbers."""

    def __init__(self, search: RoundSearch, round: Placed) -> None:
        self.search, self.cells = search, [*round.data, *round.ancillas]
        self.numbers = {cell: index if search.lattice else cell for index, cell in enumerate(self.cells)}
        self.coordinates = dict(enumerate(graphs.coordinates(self.cells))) if search.lattice else {}

    def placement(self, placed: Placed) -> Placement:
        """Of a circuit that has its numbers."""
        return Placement(list(placed.data), placed.ancillas, placed.cnots, self.coordinates, self.search.noise)

    def text(self, circuit: WrittenCircuit, placed: Placed, about: dict[str, Any]) -> str:
        about = {
            "code": self.search.group.name,
            **about,
            "data": list(placed.data),
            **noises.describe(self.search.noise),
        }
        used = {*placed.data, *placed.ancillas}
        places = "".join(
            f"QUBIT_COORDS({x}, {y}) {qubit}\n" for qubit, (x, y) in self.coordinates.items() if qubit in used
        )
        return f"# {MARK}: {json.dumps(about)}\n{places}{to_stim(circuit.gates)}\n"


def _audited(search: RoundSearch, timed_out: bool) -> Placed:
    """The best round that no single fault defeats. The audit shares none of the search's checks."""
    for _, placed in sorted(search.candidates, key=lambda candidate: candidate.cost):
        blocks = (WrittenBlock("", ticked(placed.steps())),)
        scheme = Round("design", blocks, search.group, is_built_in=True, data=placed.data)
        if not audit(Experiment(scheme, noise="depolarizing", cycles=2), max_offenders=0).logical:
            return placed
    raise _nothing_found("round", search, timed_out)


def round_result(search: RoundSearch, timed_out: bool) -> Design:
    best, group = _audited(search, timed_out), search.group
    writer = _Writer(search, best)
    placed = best.on(writer.numbers)
    costs = {"two_qubit_gates": len(placed.cnots), "ancillas": len(placed.ancillas), "depth": len(placed.steps())}
    text = writer.text(ticked(placed.steps()), placed, {"n": group.n, "k": group.n - group.m, **costs})
    limit = searching.limit_of(best, group, search.noise)
    return Design(
        code_from(group), **costs, limit=limit, timed_out=timed_out, _text=text, _placement=writer.placement(placed)
    )


class StateOnRound:
    """The search for a preparation on the qubits that the search for a round chooses."""

    def __init__(self, search: RoundSearch, state: str, seed: int, max_gates: int | None) -> None:
        self.search, self.state, self.seed, self.max_gates = search, state, seed, max_gates
        self.states: PlacedStateSearch | None = None

    def steps(self, effort: int) -> Iterator[float]:
        yield from (share / 2 for share in self.search.placing_steps(effort))
        if best := self.search.best:
            group, noise = self.search.group, self.search.noise
            self.states = PlacedStateSearch(
                group, STATES[self.state], best.placed.data, best.placed.cnots, noise, self.seed
            )
            yield from ((1 + share) / 2 for share in self.states.steps(effort, self.max_gates))

    def in_words(self) -> str:
        found = self.states.candidates if self.states else []
        return f"{min(len(candidate.placed.cnots) for candidate in found)} CNOTs" if found else "nothing"

    def result(self, timed_out: bool) -> StateDesign:
        search, group = self.search, self.search.group
        if not (search.best and self.states and self.states.candidates):
            raise _nothing_found("preparation", search, timed_out)
        quadratic, best = self.states.best(fewest_gates=self.max_gates is None)
        writer, faults = (
            _Writer(search, search.best.placed),
            state_faults(best, group, STATES[self.state], search.noise),
        )
        placed = best.on(writer.numbers)
        gates, ancillas = len(placed.cnots), len(placed.ancillas)
        text = writer.text(written_state(placed, group), placed, {"state": self.state, "two_qubit_gates": gates})
        text += "".join(f"DETECTOR(0, 0, 0, 1) rec[{result}]\n" for result in range(-ancillas, 0))
        figures = gates, ancillas, len(placed.steps()), faults.rejection, quadratic, faults.keeps_distance
        return StateDesign(code_from(group), self.state, *figures, timed_out, text, _placement=writer.placement(placed))
