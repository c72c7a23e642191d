"""Logical programs, and codes that are concatenated."""

from functools import cache

import stim

import qhft

GATE_NOISE = qhft.Noise("depolarizing", input=0, idle=0, spam=0.26667)


def read_out(*observables):
    """Each observable is a tuple of lookbacks."""
    parts = (" ".join(f"rec[-{back}]" for back in backs) for backs in observables)
    return "".join(f"OBSERVABLE_INCLUDE({number}) {part}\n" for number, part in enumerate(parts))


def memory(cycles=10):
    return stim.Circuit(f"R 0\nREPEAT {cycles} {{\nI 0\n}}\nM 0\n{read_out([1])}")


def cnots(pairs=5):
    return stim.Circuit(f"R 0 1\nREPEAT {pairs} {{\nCX 0 1 1 0\n}}\nM 0 1\n{read_out([1], [2])}")


GHZ = stim.Circuit(f"RX 0\nR 1 2 3\nCX 0 1 0 2 1 3\nM 0 1 2 3\n{read_out([1, 2], [2, 3], [3, 4])}")
TELEPORT = stim.Circuit(f"R 0 2\nRX 1\nCX 1 2 0 1\nMX 0\nM 1\nCX rec[-1] 2\nCZ rec[-2] 2\nM 2\n{read_out([1])}")
PROGRAMS = {"memory": memory(), "cnots": cnots(), "ghz": GHZ, "teleport": TELEPORT}


def brickwork(blocks, layers):
    circuit = stim.Circuit()
    circuit.append("R", range(blocks))
    for layer in range(layers):
        circuit.append("CX", [qubit + side for qubit in range(layer % 2, blocks - 1, 2) for side in (0, 1)])
    circuit.append("M", range(blocks))
    return circuit + stim.Circuit(read_out(*([back] for back in range(1, blocks + 1))))


@cache
def concatenated(outer, inner, scheme="joint"):
    """Gives one cycle of the outer code between a verified start and a readout, on blocks of the inner code."""
    experiment = qhft.Experiment("joint", code=outer, control="once", start="verified", end="readout")
    return qhft.encode(experiment.circuit(0), code=inner, scheme=scheme).circuit


def with_noise(circuit, postselect="retry", **options):
    return qhft.Experiment.from_circuit(circuit, noise=GATE_NOISE, postselect=postselect, **options)


def steane_squared():
    """Gives the generators of [[49,1,9]]."""
    checks = ("0001111", "0110011", "1010101")
    rows = ["0" * 7 * block + check + "0" * 7 * (6 - block) for check in checks for block in range(7)]
    rows += ["".join("1110000" if bit == "1" else "0" * 7 for bit in check) for check in checks]
    return [row.replace("0", "I").replace("1", letter) for letter in "XZ" for row in rows]
