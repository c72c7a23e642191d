"""This module turns the written conditions of branches into parities of the record."""

from collections.abc import Sequence

from qhft.circuits.circuit import Circuit
from qhft.codes import gf2
from qhft.errors import InputError, suggestion
from qhft.protocols.protocol import Bit, Protocol
from qhft.protocols.written_blocks import Kind, Term


def express(circuit: Circuit, bits: Sequence[Bit], numbers: Sequence[int], results: range, owner: str) -> int:
    """Returns the parity of the results with these user's `numbers` as a mask over the `bits`.

    The numbers are looked up among `results`. One that is unknown, or a parity that is random, is refused in a message
    that names the `owner` of the results.
    """
    known = {circuit.number(result): result for result in results}
    parity = 0
    for number in numbers:
        if number not in known:
            raise InputError(
                f"There is no result {number} in {owner}, which has {len(known)}, counted from 0. Correct it."
            )
        parity ^= 1 << known[number]
    mask = gf2.Span(sum(1 << result for result in bit.results) for bit in bits).express(parity)
    if mask is None:
        places = [gate.place for gate in circuit.gates if gate.results]
        what = f"Result {numbers[0]}" if len(numbers) == 1 else f"The parity of results {', '.join(map(str, numbers))}"
        raise InputError(
            f"{what} of {owner} ({places[known[numbers[0]]]}) is random even without noise, so nothing can "
            "depend on it. Use a parity that is fixed, or `flag` or `outcome`."
        )
    return mask


class Conditions:
    """Conditions finds the parities that the branches of one protocol test.

    `sources[i]` lists the blocks that lead to block i. The protocol's own branches are not needed.
    """

    def __init__(self, protocol: Protocol, sources: list[set[int]]) -> None:
        self.protocol = protocol
        self.sources = sources
        self.index_of = {block.name: index for index, block in enumerate(protocol.blocks)}
        self.ancestors: list[set[int]] = []
        for before in sources:
            self.ancestors.append(before.union(*(self.ancestors[index] for index in before)))

    def parities(self, index: int, terms: Sequence[Term]) -> tuple[int, ...]:
        """Returns independent parities for a branch of block `index`. One is 1 exactly when one of the terms holds."""
        span = gf2.Span()
        return tuple(parity for term in terms for parity in self._term(index, term) if span.add(parity))

    def _block(self, index: int, name: str | None) -> int:
        """Returns the index of the block that a term of block `index` names. None names that block itself."""
        if name is None:
            return index
        if name not in self.index_of:
            raise InputError(f"It tests the unknown block {name!r}.{suggestion(name, self.index_of)} Correct the name.")
        if self.index_of[name] not in (index, *self.ancestors[index]):
            raise InputError(f"It tests block {name!r}, which cannot have run by then. Test an earlier block.")
        return self.index_of[name]

    def _term(self, index: int, term: Term) -> list[int]:
        """Returns the parities of the record that one term of block `index` tests."""
        blocks, offsets = self.protocol.blocks, self.protocol.offsets
        if isinstance(term, Kind):
            at = self._block(index, term.block)
            if term.kind == "change":
                return self._changes(at)
            flags = [] if term.kind == "outcome" else blocks[at].flags
            outcomes = [] if term.kind == "flag" else blocks[at].outcomes
            return [mask << offsets[at] for mask in flags + outcomes]
        parity = 0
        for at in {self._block(index, result.block) for result in term}:
            numbers = [result.number for result in term if self._block(index, result.block) == at]
            circuit = blocks[at].circuit
            results = range(circuit.early_results, circuit.results)
            parity ^= express(circuit, blocks[at].bits, numbers, results, f"block {blocks[at].name!r}") << offsets[at]
        return [parity]

    def _changes(self, index: int) -> list[int]:
        """Returns the parities that compare the outcomes of a block with the last readings of the same operators.

        It walks back along every path until each operator has such a reading, and refuses paths that disagree.
        """
        independent = gf2.Span()
        readings = [(row, bit) for row, bit in self._readings(index) if independent.add(row)]
        answers = set()
        seen = set()
        # A path is the block that it has got back to, and the readings of the blocks after that.
        paths: list[tuple[int, tuple[tuple[int, int], ...]]] = [(source, ()) for source in self.sources[index]]
        while paths:
            at, later = paths.pop()
            span = gf2.Span()
            known = tuple(reading for reading in (*later, *self._readings(at)[::-1]) if span.add(*reading))
            if self.sources[at] and not all(row in span for row, _ in readings):
                paths += [(source, known) for source in self.sources[at] if (source, known) not in seen]
                seen.update(paths)
            else:
                span.relations.clear()
                for reading in readings:
                    span.add(*reading)
                answers.add(tuple(span.relations))
            if len(answers) > 1 or len(seen) > 10**4:
                raise InputError(
                    "`change` is ambiguous, since the last reading of these operators depends on the path. Give each "
                    "path its own copy of this block."
                )
        return list(answers.pop())

    def _readings(self, index: int) -> list[tuple[int, int]]:
        """Returns the row of each outcome of a block, with its bit in the record as a mask."""
        rows = enumerate(self.protocol.blocks[index].rows, self.protocol.offsets[index])
        return [(row, 1 << position) for position, row in rows if row]
