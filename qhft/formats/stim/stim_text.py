"""This module writes the blocks of a protocol as Stim text."""

import stim

from qhft.codes import pauli
from qhft.noise import placing
from qhft.noise.noise_models import Noise
from qhft.protocols.protocol import END, Bit, Block, Branch, Protocol


def step_texts(block: Block, noise: Noise, p: float) -> list[str]:
    """Returns the noisy text of each layer of a block, with a TICK unless the layer is instant."""
    texts = []
    for layer, text in zip(block.circuit.layers, placing.layer_texts(block.circuit, noise, p), strict=True):
        text = "\n".join([*(gate.text() for gate in layer.stand_ins), text])
        texts.append(text if layer.kind == "instant" else f"{text}\nTICK".strip())
    return texts


def _detector(bit: Bit, block: Block) -> str:
    """Returns the DETECTOR of a bit, to stand at the end of its block."""
    return "DETECTOR " + " ".join(f"rec[{result - block.circuit.results}]" for result in bit.results)


def block_text(block: Block, noise: Noise, p: float) -> str:
    """Returns the noisy text of a block, with a detector for each parity that a controller reads."""
    detectors = [_detector(bit, block) for bit in (*block.checks, *block.bits)]
    return "\n".join([*step_texts(block, noise, p), *detectors])


def quiet_cycle(protocol: Protocol, noise: Noise, p: float) -> stim.Circuit:
    """Returns the noisy Stim circuit of one cycle that takes no branch."""
    return stim.Circuit("\n".join(block_text(block, noise, p) for block in protocol.quiet_blocks))


def _condition(protocol: Protocol, block: Block, branch: Branch) -> str:
    """Returns the words that say when a branch is taken."""
    if not protocol.rounds:
        return f"any tested parity of {block.name} differs from its noiseless value ({branch.cause or 'as listed'})"
    return {
        "flag": "the flag reads 1" if len(block.flags) == 1 else "a flag reads 1",
        "outcome": "the outcome is 1",
    }.get(branch.cause, "the outcomes differ from those of the round before, or at first from all zeros")


def segments_text(protocol: Protocol, noise: Noise, p: float) -> str:
    """Returns every round or block with its branches in comments, for building the protocol in another controller."""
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
            title = f"{block.name}: measure {operators}" if operators else block.name
            lines += [f"# --- {title}", block_text(block, noise, p)]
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
