"""A protocol as Stim text."""

import stim

from qhft.codes import gf2, pauli
from qhft.codes.pauli import product_text
from qhft.codes.stabilizer_group import StabilizerGroup
from qhft.protocols import placing
from qhft.protocols.noise import Noise
from qhft.protocols.protocol import END, Block, Branch, Protocol

DIFFERENCE = """\
This is the path on which no branch is taken. Unlike the branching protocol, it goes on after a
raised flag, a failed cat check or a non-zero outcome, and it applies no correction: each of those
results is a detector instead. Its failure rate under another decoder is not the protocol's.
The preparation and the closing round are noiseless. Each logical qubit is paired with a noiseless
reference qubit, so that its X and Z observables can both be read."""


def step_texts(block: Block, noise: Noise, p: float) -> list[str]:
    """Each layer, with a TICK if it is a time step."""
    layers = zip(block.circuit.layers, placing.layer_texts(block.circuit, noise, p), strict=True)
    return [text if layer.kind == "instant" else f"{text}\nTICK".strip() for layer, text in layers]


def block_text(block: Block, noise: Noise, p: float) -> str:
    """With a detector for each parity that a controller reads."""
    parities = ((f"rec[{i - block.circuit.results}]" for i in bit.results) for bit in (*block.checks, *block.bits))
    return "\n".join([*step_texts(block, noise, p), *(f"DETECTOR {' '.join(parity)}" for parity in parities)])


def memory_experiment(group: StabilizerGroup, cycle: stim.Circuit, cycles: int) -> stim.Circuit:
    """Noiseless preparation of Bell pairs with the references, the cycles, and a noiseless closing round."""
    n, first_reference = group.n, max(cycle.num_qubits, group.n)
    checks = [product_text(string) for string in group.signed_basis]
    pairs = [
        product_text(pauli.to_stim(logical, n), f"*{'XZ'[i % 2]}{first_reference + i // 2}")
        for i, logical in enumerate(group.logicals)
    ]
    lines = [f"R {' '.join(map(str, range(n)))}"]
    # Each generator is measured and then set to +1, by an error that flips it alone.
    errors = gf2.Span(group.syndromes)
    for j, check in enumerate(checks):
        fix = (divmod(error, 3) for error in gf2.ones(errors.reduce(1 << j)[1]))
        lines += [f"MPP {check}", *(f"C{pauli.LETTERS[kind]} rec[-1] {qubit}" for qubit, kind in fix)]
    observables = [f"MPP {' '.join(pairs)}"]
    observables += [f"OBSERVABLE_INCLUDE({i}) rec[{i - len(pairs)}]" for i in range(len(pairs))]
    closing = [f"MPP {' '.join(checks)}", *(f"DETECTOR rec[{j - len(checks)}]" for j in range(len(checks)))]
    opening = stim.Circuit("\n".join([*lines, *observables, "TICK"]))
    return opening + cycle * cycles + stim.Circuit("\n".join(closing + observables))


def quiet_cycle(protocol: Protocol, noise: Noise, p: float) -> stim.Circuit:
    return stim.Circuit("\n".join(block_text(block, noise, p) for block in protocol.quiet_blocks))


def _condition(protocol: Protocol, block: Block, branch: Branch) -> str:
    if not protocol.rounds:
        return f"any tested parity of {block.name} differs from its noiseless value ({branch.cause or 'as listed'})"
    return {
        "flag": "the flag reads 1" if len(block.flags) == 1 else "a flag reads 1",
        "outcome": "the outcome is 1",
    }.get(branch.cause, "the outcomes differ from those of the round before, or at first from all zeros")


def segments_text(protocol: Protocol, noise: Noise, p: float) -> str:
    """Every round or block with its branches in comments, for building the protocol in another controller."""
    parts = [[*indices] for indices in protocol.rounds] or [[index] for index in range(1, len(protocol.blocks))]
    parts[0].insert(0, 0)
    targets = dict.fromkeys((END, len(protocol.blocks) - 1), "end the cycle") | {
        part[0]: f"go to block {number}" for number, part in enumerate(parts, 1)
    }
    lines = ["# The blocks of one cycle, starting with block 1. They do not run one after another."]
    for number, part in enumerate(parts, 1):
        lines += ["", f"# ===== block {number}"]
        for block in (protocol.blocks[index] for index in part):
            operators = " ".join(pauli.dense(protocol.group.element(row)) for row in block.rows if row)
            lines += [f"# --- {block.name}" + f": measure {operators}" * bool(operators), block_text(block, noise, p)]
            if block.checks:
                lines.append(
                    f"# if a check reads 1: run the first {block.circuit.preparation} ticks again before going "
                    f"on, {block.tries} times in all at most"
                )
            lines += [
                f"# if {_condition(protocol, block, branch)}: {targets[branch.goto]}" for branch in block.branches
            ]
        lines.append(f"# then: {targets[protocol.blocks[part[-1]].next]}")
    return "\n".join(lines)
