"""What a circuit does to the data is read off Stim's flows."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import stim

from qhft.circuits.circuit import Circuit, Gate, to_stim
from qhft.codes import gf2, pauli
from qhft.codes.stabilizer_group import StabilizerGroup
from qhft.errors import InputError


class Reading(NamedTuple):
    """A Reading is a parity of results, and the data operator that it reads. That is the identity for a flag."""

    results: tuple[int, ...]
    operator: int


class _Flow(NamedTuple):
    """A _Flow says that a circuit takes one data operator to another, with a sign that a parity of results gives."""

    source: int
    image: int
    parity: int  # a mask over the results


def _data_part(string: stim.PauliString, n: int) -> int:
    return pauli.from_stim(string[:n]) if len(string) else 0


class Flows:
    """Flows holds the stabilizer flows of a block's circuit, with its ancillas reset before and after it.

    `before` is the frame that the data is under when the circuit starts, and `after` when it ends.
    """

    def __init__(self, circuit: Circuit, before: Iterable[Gate] = (), after: Iterable[Gate] = ()) -> None:
        self.circuit, self.n = circuit, circuit.n
        ancillas = stim.Circuit(f"I {circuit.n - 1}\nR {' '.join(map(str, range(circuit.n, circuit.width)))}")
        self.stim = ancillas + to_stim(before) + to_stim(circuit.gates) + to_stim(after).inverse() + ancillas
        self.flows = [
            _Flow(
                _data_part(flow.input_copy(), self.n),
                _data_part(flow.output_copy(), self.n),
                sum(1 << result % circuit.results for result in flow.measurements_copy()),
            )
            for flow in self.stim.flow_generators()
        ]

    def readings(self, results: range) -> list[Reading]:
        """Returns a basis of the parities of these results that are fixed on the code space.

        Each is a single result where it can be. They are sorted by their last result, as the user numbers it.
        """
        inside = (1 << results.stop) - (1 << results.start)
        width = 2 * self.n
        # A reading is a sum of flows that leaves nothing on the data, and needs no result outside the range.
        span = gf2.Span()
        for source, image, parity in self.flows:
            span.add(image | (parity & ~inside) << width, source | parity << width)
        basis = gf2.reduced(relation for relation in span.relations if relation >> width)
        readings = [Reading(tuple(gf2.ones(vector >> width)), vector % 2**width) for vector in basis]
        return sorted(readings, key=lambda reading: max(map(self.circuit.number, reading.results)))

    def sign(self, reading: Reading) -> int:
        """Returns the sign, 1 or -1, that the operator of a reading needs for its parity to be 0."""
        flow = stim.Flow(input=pauli.to_stim(reading.operator, self.n), measurements=reading.results)
        return 1 if self.stim.has_flow(flow) else -1

    def check_untouched(self, group: StabilizerGroup) -> None:
        """Refuses a circuit that changes a logical operator or a stabilizer, signs apart."""
        width = 2 * self.n
        whole = gf2.Span(source | image << width | parity << 2 * width for source, image, parity in self.flows)
        by_input = gf2.Span()
        for flow in self.flows:
            by_input.add(flow.source, flow.image)
        for what, operators in (("logical operator", group.logicals), ("stabilizer", group.basis)):
            for operator in (operator for operator in operators if operator | operator << width not in whole):
                image = by_input.express(operator)
                if image is None:
                    deed = "destroys it, by measuring or entangling something that anticommutes with it"
                elif (image ^ operator) in group.span and what != "stabilizer":
                    deed = "flips it, or multiplies it by a stabilizer, depending on its results"
                else:
                    deed = f"turns it into {pauli.name(image, self.n)[:80]}" if image != operator else "resets its sign"
                raise disturbed(what, operator, self.n, deed)

    def noiseless_values(self, group: StabilizerGroup, parities: list[tuple[tuple[int, ...], int]]) -> list[int]:
        """Returns the value, 0 or 1, that each parity has on a code state without noise.

        Each of `parities` is its results and the row of the group that it reads. A circuit that flips the sign of a
        stabilizer or a logical operator is refused.
        """
        # Each logical operator is paired with a reference qubit, so that all can be measured together.
        pairs = [
            pauli.product_text(pauli.to_stim(logical, self.n), f"*{'XZ'[i % 2]}{self.circuit.width + i // 2}")
            for i, logical in enumerate(group.logicals)
        ]
        readout = stim.Circuit(f"MPP {' '.join([*map(pauli.product_text, group.signed_basis), *pairs])}")
        sample = (readout + self.stim + readout).reference_sample()
        size = readout.num_measurements
        for index in np.flatnonzero(sample[:size] != sample[-size:])[::-1]:
            what = "stabilizer" if index < group.m else "logical operator"
            raise disturbed(what, (group.basis + group.logicals)[index], self.n, "flips its sign")
        return [int(sample[[*(size + i for i in results), *gf2.ones(row)]].sum() % 2) for results, row in parities]


def disturbed(what: str, operator: int, n: int, deed: str) -> InputError:
    """Returns the error for a block that disturbs an operator. `what` is its sort, and `deed` what happens to it."""
    return InputError(
        f"It disturbs the {what} {pauli.name(operator, n)[:80]} (data qubits from 1): it {deed}. A block may only "
        "measure stabilizers. Check its gates on the data, and leave corrections to the decoder."
    )
