"""A protocol as OpenQASM: version 3 with its branches, and version 2 without.

Qiskit's loader takes no arithmetic on bits, so every condition here is "this register is 0". That serves because each
bit is made to read 0 without noise, and the bits of a block that has not run are still 0. Where a parity of several
results is needed, it is added up on one spare qubit.
"""

import re
from collections.abc import Iterator
from itertools import count

from qhft.codes import gf2
from qhft.errors import InputError
from qhft.protocols.protocol import Bit, Protocol
from qhft.writers import qasm_gates

MAX_STATEMENTS = 10**7
_TOO_LONG = (
    f"OpenQASM has no jumps, and written out this is past the limit of {MAX_STATEMENTS:,} statements. Use fewer cycles."
)


def _width(protocol: Protocol) -> int:
    return max(block.circuit.width for block in protocol.blocks)


def _check_size(protocol: Protocol, cycles: int) -> None:
    sizes = [sum(len(gate.qubits) for gate in block.circuit.gates) // 2 for block in protocol.quiet_blocks]
    if cycles * sum(sizes) > MAX_STATEMENTS:
        raise InputError(_TOO_LONG)


def version_two(protocol: Protocol, cycles: int) -> list[str]:
    """The path that takes no branch."""
    gates, results = [gate for block in protocol.quiet_blocks for gate in block.circuit.gates], count()
    if fed := next((gate for gate in gates if gate.feedback), None):
        raise InputError(f"{fed.place}: OpenQASM 2 cannot hang a gate on one result. Use --format qasm3.")
    _check_size(protocol, cycles)
    lines = ["OPENQASM 2.0;", 'include "qelib1.inc";', f"qreg q[{_width(protocol)}];"]
    lines.append(f"creg rec[{cycles * sum(gate.results for gate in gates)}];")
    for layer in [layer for block in protocol.quiet_blocks for layer in block.circuit.layers] * cycles:
        for gate in (gate for gate in layer.gates if not gate.is_channel):
            lines += qasm_gates.statements(gate, lambda qubit: (f"measure {qubit} -> rec[{next(results)}];", False))
        lines += ["barrier q;"] * layer.takes_time
    return lines


def _indented(lines: list[str]) -> list[str]:
    return [f"  {line}" for line in lines]


class _Cycle:
    def __init__(self, protocol: Protocol, prefix: str) -> None:
        self.protocol, self.prefix, self.spare = protocol, prefix, f"q[{_width(protocol)}]"
        self.sizes: dict[str, int] = {}  # of the registers
        self.aliases: dict[tuple[str, ...], str] = {}
        self.uses_spare = False
        names = [re.sub(r"^(?=\d)|[^A-Za-z0-9]", "_", block.name) for block in protocol.blocks]
        self.names = [prefix + name + f"_{index}" * (names.count(name) > 1) for index, name in enumerate(names)]
        self.record = [
            self._new_bit(index, "outcome" if bit.row else "flag")
            for index, block in enumerate(protocol.blocks)
            for bit in block.bits
        ]
        self.tests: dict[tuple[int, int], list[str]] = {}  # by block and branch
        self.bodies = [self._block(index) for index in range(len(protocol.blocks))]

    def _new_bit(self, index: int, kind: str) -> str:
        register = f"{self.names[index]}_{kind}"
        self.sizes[register] = self.sizes.get(register, 0) + 1
        return f"{register}[{self.sizes[register] - 1}]"

    def _is_zero(self, bits: list[str]) -> str:
        if len(bits) == 1:
            return f"!{bits[0]}"
        return f"{self.aliases.setdefault(tuple(bits), f'{self.prefix}tested_{len(self.aliases)}')} == 0"

    def _sum(self, target: str, bits: list[str], constant: int = 0) -> list[str]:
        self.uses_spare = True
        flips = [f"x {self.spare};"] * constant + [f"if ({bit}) x {self.spare};" for bit in bits]
        comment = f"// {target} = {' ^ '.join(bits + ['1'] * constant)}"
        return [comment, f"reset {self.spare};", *flips, f"{target} = measure {self.spare};"]

    def _block(self, index: int) -> list[str]:
        block, circuit = self.protocol.blocks[index], self.protocol.blocks[index].circuit
        checks = [(self._new_bit(index, "check"), check) for check in block.checks]
        bits = list(zip(self.record[self.protocol.offsets[index] :], block.bits, strict=False))
        # A result that is a bit by itself goes straight into that bit, inverted if need be.
        own = {bit.results[0]: (name, bit.value) for name, bit in (*checks, *bits) if len(bit.results) == 1}
        homes = [own.get(result) or (self._new_bit(index, "result"), 0) for result in range(circuit.results)]
        last_use = {qubit: id(gate) for gate in circuit.gates for qubit in gate.qubits}
        done = 0

        def measure(qubit: str) -> tuple[str, bool]:
            nonlocal done
            done += 1
            return f"{homes[done - 1][0]} = measure {qubit};", bool(homes[done - 1][1])

        def part(layers: slice, parities: list[tuple[str, Bit]]) -> Iterator[str]:
            for layer in circuit.layers[layers]:
                for gate in (gate for gate in layer.gates if not gate.is_channel):
                    if gate.feedback:
                        name, is_inverted = homes[done - gate.feedback]
                        yield f"if ({'!' * is_inverted}{name}) {gate.name[1].lower()} q[{gate.qubits[0]}];"
                    else:
                        is_last = all(last_use[qubit] == id(gate) for qubit in gate.qubits)
                        yield from qasm_gates.statements(gate, measure, is_last_use=is_last)
                yield from ["barrier q;"] * layer.takes_time
            for name, bit in parities:
                if name != homes[bit.results[0]][0]:
                    sources, inverted = zip(*(homes[result] for result in bit.results), strict=True)
                    yield from self._sum(name, list(sources), (bit.value + sum(inverted)) % 2)

        lines = preparation = list(part(slice(circuit.preparation), checks))
        for _ in range(block.tries - 1 if checks else 0):
            lines = [
                *lines,
                f"if ({self._is_zero([name for name, _ in checks])}) {{}} else {{",
                *_indented(preparation),
                "}",
            ]
        lines = [f"// block {block.name}", *lines, *part(slice(circuit.preparation, None), bits)]
        for number, branch in enumerate(block.branches):
            tests = self.tests[index, number] = []
            for parity in branch.parities:
                sources = [self.record[position] for position in gf2.ones(parity)]
                # A bit of an earlier block is copied too, or it would stop the cycle before this block.
                is_own = parity.bit_count() == 1 and parity >> self.protocol.offsets[index]
                tests.append(
                    sources[0] if is_own or self._is_only_branch(index, parity) else self._new_bit(index, "test")
                )
                lines += self._sum(tests[-1], sources) if tests[-1] not in sources else []
        return lines

    def _is_only_branch(self, index: int, parity: int) -> bool:
        """Whether a lone bit of an earlier block can be tested as it is, since no branch can come between the two."""
        between = (i for i in range(index) if parity < 1 << self.protocol.offsets[i + 1])
        return parity.bit_count() == 1 and not any(self.protocol.blocks[i].branches for i in between)

    def leg(self, start: int) -> list[str]:
        """Each block runs only while all tests so far read 0. So at most one block's tests hold at the end."""
        lines, tested, exits = list[str](), list[str](), list[tuple[int, list[str]]]()
        for index in self.protocol.leg(start):
            body = self.bodies[index]
            lines += [f"if ({self._is_zero(tested)}) {{", *_indented(body), "}"] if tested else body
            after = 0
            for number, branch in enumerate(self.protocol.blocks[index].branches):
                # Branches to one block share its text, where that keeps this block's own in their order.
                after = next((at for at in range(after, len(exits)) if exits[at][0] == branch.goto), len(exits))
                exits += [(branch.goto, [])] * (after == len(exits))
                exits[after][1].extend(bit for bit in self.tests[index, number] if bit not in exits[after][1])
                tested = list(dict.fromkeys(tested + self.tests[index, number]))
        rest: list[str] = []
        for goto, bits in reversed(exits):
            rest = [f"if ({self._is_zero(bits)}) {{", *_indented(rest), "} else {", *_indented(self.leg(goto)), "}"]
            if len(lines) + len(rest) > MAX_STATEMENTS:
                raise InputError(_TOO_LONG)
        return lines + rest

    def declarations(self) -> Iterator[str]:
        for index, block in enumerate(self.protocol.blocks):
            if block.bits:
                yield (
                    f"// {block.name}= in a record: "
                    f"{' '.join(self.record[slice(*self.protocol.offsets[index : index + 2])])}"
                )
        yield from (f"bit[{size}] {name};" for name, size in self.sizes.items())
        for bits, alias in self.aliases.items():
            slices = (re.sub(r"\[(\d+)\]", r"[\1:\1]", bit) for bit in bits)
            yield f"let {alias} = {' ++ '.join(slices)};"


def version_three(protocol: Protocol, cycles: int) -> list[str]:
    _check_size(protocol, 10 * cycles)
    made = [_Cycle(protocol, f"c{number + 1}_" * (cycles > 1)) for number in range(cycles)]
    bodies = [line for cycle in made for line in cycle.leg(0)]
    lines = ["OPENQASM 3.0;", 'include "stdgates.inc";', f"qubit[{_width(protocol) + made[0].uses_spare}] q;"]
    if made[0].uses_spare:
        lines.append(
            f"// {made[0].spare} only adds up bits. On a controller that has XOR, use the sums in the comments."
        )
    return [*lines, *(line for cycle in made for line in cycle.declarations()), *bodies]
