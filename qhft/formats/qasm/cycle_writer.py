"""This module writes one cycle of a protocol as OpenQASM 3, with its branches.

Qiskit's loader takes no arithmetic on bits, so every condition here is "this register is 0". That serves because each
bit is made to read 0 without noise, and a bit that may be read although its block has not run is first set to 0. Where
a parity of several results is needed, it is added up on one spare qubit.

OpenQASM has no jumps. A small protocol is written as nested `if`s, with a copy of a block for each path to it. That can
grow exponentially, so in a larger one each block stands once, under a bit that says whether the cycle has reached it.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterator

from qhft.codes import gf2
from qhft.formats.qasm import gate_writer
from qhft.formats.qasm.written_program import small_register_bit, small_registers
from qhft.protocols.protocol import END, Bit, Protocol
from qhft.protocols.renaming import without_swaps

# Past either of these, a cycle is not written as nested `if`s. Qiskit's loader fails on much deeper ones.
_MAX_NESTING = 40
_MAX_NESTED_GROWTH = 3  # statements and tested bits, over those of one copy of each block

# Such a function takes the block after which a cycle ends. It returns, for each bit of the record, the statements that
# apply Paulis if that bit is 1.
Corrections = Callable[[int], dict[int, list[str]]]


class _TooLargeToNest(Exception):
    """This stops the writing of nested `if`s, so that the cycle is written flat instead."""


def _indented(lines: list[str]) -> list[str]:
    return [f"  {line}" for line in lines]


class Cycle:
    """A Cycle is one cycle of a protocol as OpenQASM 3: its statements, and the bits that they use.

    `prefix` starts the name of each register, and `spare` is the qubit on which parities are added up. If the cycle
    `is_raw`, a bit of the record that is the sum of several results is added up only where a branch needs it.
    `corrections` gives the Paulis to apply when the cycle ends. If it `is_fixed` as well, no branch needs any sum, so
    it adds none up, and its registers are small enough for OpenQASM 2.

    Call `statements` once, and only then `declarations`, since writing the statements may add bits.
    """

    def __init__(
        self,
        protocol: Protocol,
        prefix: str,
        spare: int,
        *,
        is_raw: bool = False,
        is_fixed: bool = False,
        corrections: Corrections | None = None,
    ) -> None:
        self.protocol = without_swaps(protocol)
        self.prefix = prefix
        self.spare = f"q[{spare}]"
        self.is_raw = is_raw
        self.is_fixed = is_fixed
        self.corrections = corrections
        self.sizes: dict[str, int] = {}  # the size of each register
        self.aliases: dict[tuple[str, ...], str] = {}  # the name of each list of bits that is tested as one register
        self.uses_spare = False
        names = [re.sub(r"^(?=\d)|[^A-Za-z0-9]", "_", block.name) for block in protocol.blocks]
        uses = Counter(names)
        self.names = [prefix + (f"{name}_{index}" if uses[name] > 1 else name) for index, name in enumerate(names)]
        # For each bit of the record, this lists the program's bits whose sum it is. `_block` fills in the empty lists.
        self.record = [
            [self._new_bit(index, "outcome" if bit.row else "flag")] if len(bit.results) == 1 or not is_raw else []
            for index, block in enumerate(protocol.blocks)
            for bit in block.bits
        ]
        self.inverted: set[int] = set()  # the bits of the record that are 1 plus such a sum
        # For each block and result, this has the program's bit that holds it, and whether that holds it inverted.
        self.homes: list[list[tuple[str, int]]] = []
        self.tests: dict[tuple[int, int], list[str]] = {}  # by block and branch, the bits of which any 1 takes it
        self.bodies = [self._block(index) for index in range(len(protocol.blocks))]
        self.nesting_budget = _MAX_NESTED_GROWTH * (100 + sum(map(len, self.bodies)))

    def _new_bit(self, index: int, kind: str) -> str:
        """Adds a bit to the register of this kind that belongs to block `index`, and returns the bit's name."""
        register = f"{self.names[index]}_{kind}"
        self.sizes[register] = self.sizes.get(register, 0) + 1
        offset = self.sizes[register] - 1
        return small_register_bit(register, offset) if self.is_fixed else f"{register}[{offset}]"

    def _is_zero(self, bits: list[str]) -> str:
        """Returns the condition that all of these bits are 0. Several bits get an alias, which joins them."""
        if len(bits) == 1:
            return f"!{bits[0]}"
        alias = self.aliases.setdefault(tuple(bits), f"{self.prefix}tested_{len(self.aliases)}")
        return f"{alias} == 0"

    def _sum(self, target: str, bits: list[str], constant: int = 0) -> list[str]:
        """Returns statements that set `target` to the parity of some bits and a constant, by way of the spare qubit."""
        self.uses_spare = True
        flips = [f"if ({bit}) x {self.spare};" for bit in bits]
        if constant:
            flips = [f"x {self.spare};", *flips]
        terms = [*bits, "1"] if constant else bits
        comment = f"// {target} = {' ^ '.join(terms)}"
        return [comment, f"reset {self.spare};", *flips, f"{target} = measure {self.spare};"]

    def _block(self, index: int) -> list[str]:
        """Returns the statements of one block, with its retries and its tests, and gives its results their bits."""
        block = self.protocol.blocks[index]
        circuit = block.circuit
        kept_checks = (check for check in block.checks if len(check.results) == 1 or not self.is_fixed)
        checks = [(self._new_bit(index, "check"), check) for check in kept_checks]
        block_record = list(zip(self.record[self.protocol.offsets[index] :], block.bits, strict=False))
        bits = [(names[0], bit) for names, bit in block_record if names]
        # A result that is a bit by itself goes straight into that bit, inverted if need be.
        direct = {bit.results[0]: (name, bit.value) for name, bit in (*checks, *bits) if len(bit.results) == 1}
        homes = [direct.get(result) or (self._new_bit(index, "result"), 0) for result in range(circuit.results)]
        self.homes.append(homes)
        for position, (names, bit) in enumerate(block_record, self.protocol.offsets[index]):
            if names:
                continue
            is_inverted = (bit.value + sum(homes[result][1] for result in bit.results)) % 2
            if is_inverted and not self.is_fixed:
                names.append(self._new_bit(index, "outcome"))  # without noise it has to read 0
                bits.append((names[0], bit))
            else:
                names += [homes[result][0] for result in bit.results]
                self.inverted.update([position] * is_inverted)
        last_use = {qubit: id(gate) for gate in circuit.gates for qubit in gate.qubits}
        measured = 0

        def measure(qubit: str) -> tuple[str, bool]:
            nonlocal measured
            measured += 1
            return f"{homes[measured - 1][0]} = measure {qubit};", bool(homes[measured - 1][1])

        def part(layers: slice, parities: list[tuple[str, Bit]]) -> Iterator[str]:
            """Yields the statements of some layers, and then those that add up each parity into its bit."""
            for layer in circuit.layers[layers]:
                for gate in (gate for gate in layer.gates + layer.stand_ins if not gate.is_channel):
                    if gate.feedback:
                        name, is_inverted = homes[measured - gate.feedback]
                        condition = f"!{name}" if is_inverted else name
                        yield f"if ({condition}) {gate.name[1].lower()} q[{gate.qubits[0]}];"
                    else:
                        is_last = all(last_use.get(qubit) == id(gate) for qubit in gate.qubits)
                        yield from gate_writer.statements(gate, measure, is_last_use=is_last)
                if layer.takes_time:
                    yield "barrier q;"
            for name, bit in parities:
                if name != homes[bit.results[0]][0]:
                    sources, inverted = zip(*(homes[result] for result in bit.results), strict=True)
                    yield from self._sum(name, list(sources), (bit.value + sum(inverted)) % 2)

        lines = preparation = list(part(slice(circuit.preparation), checks))
        for _ in range(block.tries - 1 if checks else 0):
            has_passed = self._is_zero([name for name, _ in checks])
            lines = [*lines, f"if ({has_passed}) {{}} else {{", *_indented(preparation), "}"]
        lines = [f"// block {block.name}", *lines, *part(slice(circuit.preparation, None), bits)]
        return lines + self._prepare_tests(index)

    def _prepare_tests(self, index: int) -> list[str]:
        """Gives each parity that a block's branches test a single bit, and returns the statements that add those up."""
        lines = []
        for number, branch in enumerate(self.protocol.blocks[index].branches):
            tests = self.tests[index, number] = []
            for parity in gf2.reduced(branch.parities) if self.is_raw else branch.parities:
                sources = self._sources(parity)
                # A bit of an earlier block is copied too, or it would stop the cycle before this block.
                is_of_this_block = parity.bit_count() == 1 and parity >> self.protocol.offsets[index]
                is_ready = len(sources) == 1 and (is_of_this_block or self._is_only_branch(index, parity))
                tests.append(sources[0] if is_ready else self._new_bit(index, "test"))
                if tests[-1] not in sources:
                    lines += self._sum(tests[-1], sources)
        return lines

    def _sources(self, parity: int) -> list[str]:
        """Returns the program's bits whose sum is this parity of the record."""
        uses = Counter(name for position in gf2.ones(parity) for name in self.record[position])
        return [name for name, count in uses.items() if count % 2]

    def _ending(self, index: int) -> list[str]:
        """Returns the corrections that run if the cycle ends after this block."""
        paulis = self.corrections(index) if self.corrections else {}
        return [f"if ({name}) {{ {' '.join(gates)} }}" for bit, gates in paulis.items() for name in self.record[bit]]

    def _is_only_branch(self, index: int, parity: int) -> bool:
        """Returns whether a lone bit of an earlier block can be tested as it is, since no branch lies between."""
        between = (i for i in range(index) if parity < 1 << self.protocol.offsets[i + 1])
        return parity.bit_count() == 1 and not any(self.protocol.blocks[i].branches for i in between)

    def statements(self) -> list[str]:
        """Returns the statements of the whole cycle, as nested `if`s where that form is small enough."""
        aliases = self.aliases.copy()
        if self.corrections and any(map(self.protocol.is_only_an_end, self.protocol.targets)):
            return self._flat()  # nested, all branches to that block would share their corrections
        try:
            return self._nested(0, 0)
        except _TooLargeToNest:
            self.aliases = aliases
            return self._flat()

    def _flat(self) -> list[str]:
        """Returns the cycle with each block written once, under a bit that says whether it is reached.

        Branches lead only to later blocks, so one pass over them is a whole cycle.
        """
        blocks = self.protocol.blocks
        reached = {index: self._new_bit(index, "reached") for index in range(1, len(blocks))}
        lines = []
        for index, block in enumerate(blocks):
            body = self.bodies[index].copy()
            tested: list[str] = []
            for number, branch in enumerate(block.branches):
                bits = self.tests[index, number]
                jump = self._sum(reached[branch.goto], [], 1)
                if self.protocol.is_only_an_end(branch.goto):
                    jump += self._ending(index)
                body += self._if_zero(tested, [f"if ({self._is_zero(bits)}) {{}} else {{", *_indented(jump), "}"])
                tested = list(dict.fromkeys(tested + bits))
            if block.next != END:
                body += self._if_zero(tested, self._sum(reached[block.next], [], 1))
            elif self.corrections and not self.protocol.is_only_an_end(index):
                body += self._if_zero(tested, self._ending(index))
            lines += [f"if ({reached[index]}) {{", *_indented(body), "}"] if index else body
        return lines

    def _if_zero(self, bits: list[str], body: list[str]) -> list[str]:
        """Returns the statements `body` under the condition that all of these bits are 0."""
        return [f"if ({self._is_zero(bits)}) {{", *_indented(body), "}"] if bits else body

    def _nested(self, start: int, depth: int) -> list[str]:
        """Returns the cycle from block `start` on, as nested `if`s that already lie within `depth` others.

        Each block runs only while all tests so far read 0. So at most one block's tests hold at the end.
        """
        lines: list[str] = []
        tested: list[str] = []
        exits: list[tuple[int, list[str]]] = []  # each block that a branch leads to, with the bits that lead there
        for index in self.protocol.leg(start):
            self.nesting_budget -= len(self.bodies[index]) + len(tested)
            if self.nesting_budget < 0 or depth + len(exits) > _MAX_NESTING:
                raise _TooLargeToNest
            lines += self._if_zero(tested, self.bodies[index])
            after = 0
            for number, branch in enumerate(self.protocol.blocks[index].branches):
                # Branches to one block share its text, where that keeps this block's own in their order.
                after = next((at for at in range(after, len(exits)) if exits[at][0] == branch.goto), len(exits))
                if after == len(exits):
                    exits.append((branch.goto, []))
                exits[after][1].extend(bit for bit in self.tests[index, number] if bit not in exits[after][1])
                tested = list(dict.fromkeys(tested + self.tests[index, number]))
        rest = self._ending(index)
        for level, (goto, bits) in reversed(list(enumerate(exits, depth + 1))):
            is_zero = self._is_zero(bits)
            taken = self._nested(goto, level)
            rest = [f"if ({is_zero}) {{", *_indented(rest), "} else {", *_indented(taken), "}"]
        return lines + rest

    def declarations(self) -> Iterator[str]:
        """Yields comments that say which bits make up the record, and then the registers and their aliases."""
        for index, block in enumerate(self.protocol.blocks):
            if block.bits:
                positions = range(*self.protocol.offsets[index : index + 2])
                sums = (" ^ ".join(self.record[at] + ["1"] * (at in self.inverted)) for at in positions)
                yield f"// {block.name}= in a record: {(', ' if self.is_raw else ' ').join(sums)}"
        for name, size in self.sizes.items():
            yield from small_registers(name, size) if self.is_fixed else [f"bit[{size}] {name};"]
        for bits, alias in self.aliases.items():
            slices = (re.sub(r"\[(\d+)\]", r"[\1:\1]", bit) for bit in bits)
            yield f"let {alias} = {' ++ '.join(slices)};"
