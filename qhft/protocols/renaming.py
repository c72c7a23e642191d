"""A virtual SWAP only exchanges the names of two qubits.

It lets a protocol teleport its data and still have them on the qubits 0 to n - 1. What is written for a device has no
such gate, and names the qubits that really hold the data.
"""

from dataclasses import replace

from qhft.circuits.circuit import Gate
from qhft.protocols.protocol import END, Protocol


def renames(protocol: Protocol) -> bool:
    """Says whether the protocol has a virtual SWAP."""
    return any(gate.is_renaming for block in protocol.blocks for gate in block.circuit.gates)


def without_swaps(protocol: Protocol) -> Protocol:
    """Returns the protocol with the real qubits in its gates, and so without its virtual SWAPs.

    That is only for writing it, since its data no longer stay in their place. The SWAPs stay if the names depend on
    the path, or are not restored when the cycle ends.
    """
    if not renames(protocol):
        return protocol
    names = tuple(f"q{qubit}" for qubit in range(protocol.group.n, max(b.circuit.width for b in protocol.blocks)))
    unchanged = list(range(protocol.group.n + len(names)))
    on_entry = dict.fromkeys((*protocol.entries, END), unchanged)
    blocks = []
    for index, block in enumerate(protocol.blocks):
        real, layers = on_entry[index].copy(), []
        for layer in block.circuit.layers:
            gates: list[Gate] = []
            for gate in layer.gates:
                if gate.is_renaming:
                    first, second = gate.qubits
                    real[first], real[second] = real[second], real[first]
                else:
                    gates.append(gate._replace(qubits=tuple(real[qubit] for qubit in gate.qubits)))
            layers.append(layer._replace(gates=tuple(gates)))
        if any(on_entry.setdefault(goto, real) != real for goto in (block.next, *(b.goto for b in block.branches))):
            return protocol
        blocks.append(replace(block, circuit=replace(block.circuit, layers=tuple(layers), ancillas=names)))
    return replace(protocol, blocks=tuple(blocks))
