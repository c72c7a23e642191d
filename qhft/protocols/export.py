"""A protocol as files that other tools read."""

import stim

from qhft.codes import gf2, pauli
from qhft.codes.stabilizers import Stabilizers
from qhft.protocols import noise as noises
from qhft.protocols.layers import Segment
from qhft.protocols.noise import Noise
from qhft.protocols.protocol import END, Protocol

DIFFERENCE = """\
This is the path on which no branch is taken. Unlike the branching protocol, it goes on after a
raised flag, a failed cat check or a non-zero outcome, and it applies no correction: each of those
results is a detector instead. Its failure rate under another decoder is not the protocol's.
The preparation and the closing round are noiseless. Each logical qubit is paired with a noiseless
reference qubit, so that its X and Z observables can both be read."""


def product_text(string: stim.PauliString, extra: str = "") -> str:
    factors = "*".join(f"{'IXYZ'[string[q]]}{q}" for q in string.pauli_indices())
    return f"{'!' * (string.sign == -1)}{factors}{extra}"


def segment_text(segment: Segment, noise: Noise, p: float) -> str:
    """The segment with a TICK after each layer, and a detector for each result that a controller reads."""
    results = sum(gate.results for gate in segment.gates)
    lines = [f"{text}\nTICK".strip() for text in noises.layer_texts(segment, noise, p)]
    for indices in (segment.check, segment.outcome, segment.flag):
        if indices:
            lines.append("DETECTOR " + " ".join(f"rec[{i - results}]" for i in indices))
    return "\n".join(lines)


def memory_experiment(group: Stabilizers, cycle: stim.Circuit, cycles: int) -> stim.Circuit:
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
    return stim.Circuit("\n".join(segment_text(step.segment, noise, p) for step in protocol.quiet_steps))


def segments_text(protocol: Protocol, noise: Noise, p: float) -> str:
    """Every block with its branches in comments, for building the protocol in another controller."""

    def target(block: int) -> str:
        return "end the cycle" if block == END else f"go to block {block + 1}"

    lines = ["# The blocks of one cycle, starting with block 1. They do not run one after another."]
    for index, block in enumerate(protocol.blocks):
        lines += ["", f"# ===== block {index + 1}"]
        for step in block.steps:
            what = "Hadamard layer" if step.segment.gates else "input noise"
            lines.append(f"# --- {f'measure {pauli.dense(protocol.group.element(step.row))}' if step.row else what}")
            lines.append(segment_text(step.segment, noise, p))
            if step.segment.check:
                lines.append(
                    f"# if the check reads 1: run the first {step.segment.preparation} ticks again before going "
                    f"on, {protocol.tries} times in all at most"
                )
            if step.segment.flag:
                lines.append(f"# if the flag reads 1: {target(step.on_flag)}")
            if step.row and block.on_outcome is not None:
                lines.append(f"# if the outcome is 1: {target(block.on_outcome)}")
        if block.ends_on_repeat:
            lines.append(
                f"# if the outcomes {'equal those of the block before' if index else 'are all 0'}: end the cycle"
            )
        lines.append(f"# then: {target(block.then)}")
    return "\n".join(lines)
