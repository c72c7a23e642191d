"""From the written conditions of branches to parities of the record."""

from collections.abc import Sequence

from qhft.circuits.circuit import Circuit
from qhft.codes import gf2
from qhft.errors import InputError, suggestion
from qhft.protocols.protocol import Bit, Protocol
from qhft.protocols.written_blocks import Kind, Term


def express(circuit: Circuit, bits: Sequence[Bit], numbers: Sequence[int], results: range, owner: str) -> int:
    """The parity of these results, by the user's numbers, as a mask over the bits."""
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
            "depend on it. "
            "Use a parity that is fixed, or `flag` or `outcome`."
        )
    return mask


class Conditions:
    """`sources[i]` lists the blocks that lead to block i. The protocol's branches are not needed."""

    def __init__(self, protocol: Protocol, sources: list[set[int]]) -> None:
        self.protocol, self.sources = protocol, sources
        self.index_of = {block.name: index for index, block in enumerate(protocol.blocks)}
        self.ancestors: list[set[int]] = []
        for before in sources:
            self.ancestors.append(before.union(*(self.ancestors[index] for index in before)))

    def parities(self, index: int, terms: Sequence[Term]) -> tuple[int, ...]:
        """Independent ones, which hold exactly when any of the terms does."""
        span = gf2.Span()
        return tuple(parity for term in terms for parity in self._term(index, term) if span.add(parity))

    def _block(self, index: int, name: str | None) -> int:
        if name is None:
            return index
        if name not in self.index_of:
            raise InputError(f"It tests the unknown block {name!r}.{suggestion(name, self.index_of)} Correct the name.")
        if self.index_of[name] not in (index, *self.ancestors[index]):
            raise InputError(f"It tests block {name!r}, which cannot have run by then. Test an earlier block.")
        return self.index_of[name]

    def _term(self, index: int, term: Term) -> list[int]:
        blocks, offsets = self.protocol.blocks, self.protocol.offsets
        if isinstance(term, Kind):
            at = self._block(index, term.block)
            if term.kind == "change":
                return self._changes(at)
            masks = blocks[at].flags * (term.kind != "outcome") + blocks[at].outcomes * (term.kind != "flag")
            return [mask << offsets[at] for mask in masks]
        parity = 0
        for at in {self._block(index, result.block) for result in term}:
            numbers = [result.number for result in term if self._block(index, result.block) == at]
            circuit = blocks[at].circuit
            results = range(circuit.early_results, circuit.results)
            parity ^= express(circuit, blocks[at].bits, numbers, results, f"block {blocks[at].name!r}") << offsets[at]
        return [parity]

    def _changes(self, index: int) -> list[int]:
        """Walks back along every path, until each operator of this block has its last reading."""
        own, answers, seen = gf2.Span(), set(), set()
        readings = [reading for reading in self._readings(index) if own.add(reading[0])]
        paths: list[tuple[int, tuple[tuple[int, int], ...]]] = [(source, ()) for source in self.sources[index]]
        while paths:
            at, later = paths.pop()
            span = gf2.Span()
            known = tuple(reading for reading in (*later, *self._readings(at)[::-1]) if span.add(*reading))
            if self.sources[at] and not all(row in span for row, _ in readings):
                paths += [path for source in self.sources[at] if (path := (source, known)) not in seen]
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
        """Each outcome's row, and its bit in the record."""
        rows = enumerate(self.protocol.blocks[index].rows, self.protocol.offsets[index])
        return [(row, 1 << position) for position, row in rows if row]
