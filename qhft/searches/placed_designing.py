"""A round or a preparation is designed here so that its gates fit the couplers of a lattice or a chip."""

import json
from collections.abc import Iterator
from typing import Any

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
from qhft.searches.chips.circuits import PlacedCircuit, most_outcomes
from qhft.searches.chips.graphs import LATTICES
from qhft.searches.chips.searching import PlacedRoundSearch
from qhft.searches.chips.state_searching import PlacedStateSearch, state_faults, written_state
from qhft.searches.designs import FoundRound, FoundState, Placement
from qhft.searches.final_audit import tolerates_one_fault, tolerates_one_fault_without_resets
from qhft.searches.rounds.scheduling import ticked


def is_wanted(couplers: str | None, noise: Noise) -> bool:
    """Says whether a design has to fit couplers, which are those of the lattice `couplers` or those of the device."""
    has_own = bool(noises.strengths(noise).couplers)
    if couplers is not None:
        check_choice("lattice", couplers, LATTICES)
        if has_own or noises.strengths(noise).by_qubit or noises.strengths(noise).by_pair:
            raise InputError("The device has qubits of its own. Leave out --couplers, or use `qhft device --average`.")
    return has_own or couplers is not None


def round_search(
    group: StabilizerGroup, couplers: str | None, noise: Noise, ancillas: int | None, max_gates: int | None, seed: int
) -> PlacedRoundSearch:
    """Returns the search for a round on these couplers, or refuses a code that it cannot serve."""
    if group.z_count is None:
        raise InputError(f"A design for couplers needs a CSS code, and {group.name} is none. Leave the couplers out.")
    if group.n > searching.MAX_DATA:
        raise InputError(f"A design for couplers is limited to {searching.MAX_DATA} data qubits. Use a smaller code.")
    search = PlacedRoundSearch(group, couplers, noise, ancillas, max_gates, seed)
    if len(search.graph) < (least := group.n + most_outcomes(group)):
        raise InputError(
            f"The chip has {len(search.graph)} coupled qubits, and a round of {group.name} needs at least {least}. "
            "Give a smaller --code."
        )
    return search


def round_steps(search: PlacedRoundSearch, effort: int) -> Iterator[float]:
    """Places a round and then refines it, and yields the share of the work that is done."""
    yield from (0.7 * share for share in search.placing_steps(effort))
    yield from (0.7 + 0.3 * share for share in search.refining_steps(effort))


def _nothing_found(what: str, search: PlacedRoundSearch, timed_out: bool) -> InputError:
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
    """A writer numbers the qubits of a placed round, and writes circuits on them.

    On a lattice the data are the qubits 0 to n - 1, and on a chip all qubits keep their numbers.
    """

    def __init__(self, search: PlacedRoundSearch, round: PlacedCircuit) -> None:
        self.search, self.cells = search, [*round.data, *round.ancillas]
        self.numbers = {cell: index if search.lattice else cell for index, cell in enumerate(self.cells)}
        self.coordinates = dict(enumerate(graphs.coordinates(self.cells))) if search.lattice else {}

    def placement(self, placed: PlacedCircuit) -> Placement:
        """Returns the placement of a circuit whose qubits have been given their `numbers`."""
        return Placement(list(placed.data), placed.ancillas, placed.cnots, self.coordinates, self.search.noise)

    def text(self, circuit: WrittenCircuit, placed: PlacedCircuit, about: dict[str, Any]) -> str:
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


def _audited(search: PlacedRoundSearch, timed_out: bool) -> PlacedCircuit:
    """Returns the best round of the search that no single fault defeats."""
    for _, placed in sorted(search.candidates, key=lambda candidate: candidate.cost):
        blocks = (WrittenBlock("", ticked(placed.steps())),)
        scheme = Round("design", blocks, search.group, is_built_in=True, data=placed.data)
        if tolerates_one_fault(scheme) and (search.has_resets or tolerates_one_fault_without_resets(scheme)):
            return placed
    raise _nothing_found("round", search, timed_out)


def round_result(search: PlacedRoundSearch, timed_out: bool) -> FoundRound:
    """Returns the best round of the search that passes the audit, or raises an `InputError` if there is none."""
    best, group = _audited(search, timed_out), search.group
    writer = _Writer(search, best)
    placed = best.on(writer.numbers)
    costs: dict[str, Any] = {
        "two_qubit_gates": len(placed.cnots),
        "ancillas": len(placed.ancillas),
        "depth": len(placed.steps()),
    }
    if not search.has_resets:
        costs["resets"] = False
    text = writer.text(ticked(placed.steps()), placed, {"n": group.n, "k": group.n - group.m, **costs})
    limit = searching.limit_of(best, group, search.noise) if noises.strengths(search.noise).has_resets else None
    return FoundRound(**costs, limit=limit, timed_out=timed_out, text=text, placement=writer.placement(placed))


class StateOnRound:
    """This is the search for a preparation on the qubits that the search for a round chooses."""

    def __init__(self, search: PlacedRoundSearch, state: str, seed: int, max_gates: int | None) -> None:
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

    def result(self, timed_out: bool) -> FoundState:
        search, group = self.search, self.search.group
        if not (search.best and self.states and self.states.candidates):
            raise _nothing_found("preparation", search, timed_out)
        quadratic, best = self.states.best(fewest_gates=self.max_gates is None)
        writer = _Writer(search, search.best.placed)
        faults = state_faults(best, group, STATES[self.state], search.noise)
        placed = best.on(writer.numbers)
        gates, ancillas = len(placed.cnots), len(placed.ancillas)
        text = writer.text(written_state(placed, group), placed, {"state": self.state, "two_qubit_gates": gates})
        text += "".join(f"DETECTOR(0, 0, 0, 1) rec[{result}]\n" for result in range(-ancillas, 0))
        figures = gates, ancillas, len(placed.steps()), faults.rejection, quadratic, faults.keeps_distance
        return FoundState(*figures, timed_out, text, writer.placement(placed))
