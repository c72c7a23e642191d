"""`encode` turns a logical circuit into a physical one, and `Encoded` is its public result."""

import json
from dataclasses import dataclass, field
from typing import Any

import stim

from qhft import files
from qhft.api.code import CodeLike, code_from, optional_group
from qhft.api.scheme import SchemeLike, resolve
from qhft.building import encoding
from qhft.building.finding_circuits import CircuitLike, read_logical_circuit
from qhft.building.finding_schemes import is_built_in
from qhft.codes import gf2
from qhft.codes.distance import check_fault_count
from qhft.codes.structure import taking_distance_two
from qhft.decoders.ideal import check_qubits
from qhft.encoding.pieces import Pieces
from qhft.files import PathLike

_SIZES = ("qubits", "blocks", "k", "two_qubit_gates", "depth", "detectors", "observables")


@dataclass(frozen=True)
class Encoded:
    """This is a logical circuit on `blocks` blocks of a code, each with `k` logical qubits.

    `qubits` counts the ancillas too, and `depth` the time steps. `text` is the Stim circuit, with a header that says
    where the blocks and their logical operators are. The sizes are those of the circuit as it runs, with its loops
    written out.
    """

    qubits: int
    blocks: int
    k: int
    two_qubit_gates: int
    depth: int
    detectors: int
    observables: int
    text: str = field(repr=False)

    @property
    def circuit(self) -> stim.Circuit:
        """This is the encoded circuit, which has no noise. `Experiment.from_circuit` and `encode` both take it."""
        return stim.Circuit(self.text)

    def to_dict(self) -> dict[str, Any]:
        """Returns the sizes, and the text as `circuit`, as `qhft encode --json` prints them."""
        return {key: getattr(self, key) for key in _SIZES} | {"circuit": self.text}

    def to_file(self, path: PathLike) -> None:
        """Writes the text to a file, which `--circuit` reads."""
        files.write_output(path, self.text)


def _header(settings: dict[str, Any], pieces: Pieces) -> list[str]:
    code = pieces.code
    remarks = [
        f"{files.MARK}: {json.dumps(settings)}",
        f"Block b has the {pieces.width} qubits from {pieces.width} b on, of which the first {code.n} are its data.",
        "The blocks start in the order of the logical circuit's qubits, and a SWAP exchanges their roles.",
        "A detector whose fourth coordinate is 1 checks a preparation. See --postselect retry.",
        "A Pauli with a tag is a change of frame, which has no noise and takes no time.",
    ]
    for logical, supports in enumerate(zip(code.logicals["X"], code.logicals["Z"], strict=True)):
        x, z = (" ".join(map(str, gf2.ones(support))) for support in supports)
        remarks.append(f"Logical qubit {logical} of a block has its X on {x}, and its Z on {z}.")
    return [f"# {remark}" for remark in remarks]


def encode(
    circuit: CircuitLike,
    *,
    code: CodeLike | None = None,
    scheme: SchemeLike = "joint",
    start: str = "verified",
    rounds: int = 1,
    control: str | None = None,
    gadget: str = "flag",
    faults: int = 1,
) -> Encoded:
    """Turns each qubit of a Stim circuit or file into a block of a CSS code, and returns the physical circuit.

    The k logical qubits of a block run the circuit side by side. The default `code` is hamming:4, or what the file of
    a scheme generates. After each gate but a Pauli or a SWAP, its blocks get so many `rounds` of the `scheme`. That is
    any scheme of `Experiment` that has no branches, so a sequence needs the `control` once. `gadget` and `faults` are
    as there. The `start` of a block is a `verified` preparation, or a `reset` of its data that the scheme follows.

    >>> logical = stim.Circuit("RX 0\\nR 1\\nCX 0 1\\nM 0 1\\nOBSERVABLE_INCLUDE(0) rec[-1] rec[-2]")
    >>> encoded = encode(logical, code="hamming:4")
    >>> encoded.qubits, encoded.observables
    (42, 7)
    """
    encoding.check_options(start, rounds, control, gadget)
    check_fault_count(faults)
    label, items = read_logical_circuit(circuit)
    with taking_distance_two(True):
        if group := optional_group("hamming:4" if code is None and is_built_in(scheme) else code):
            check_qubits(group)
            encoding.check_css(group)
            encoding.check_built_in(scheme, group, faults)
        found = resolve(scheme, code_from(group) if group else None, faults=faults)
        cycle = encoding.cycle_of(found, control, gadget, faults)
        done, pieces = encoding.encode(items, label, cycle, start, int(rounds))
    settings = {"encoded": label, "code": cycle.group.name, "scheme": cycle.name, "start": start, "rounds": int(rounds)}
    return Encoded(
        qubits=done.blocks * pieces.width,
        blocks=done.blocks,
        k=pieces.code.k,
        two_qubit_gates=done.sizes.two_qubit_gates,
        depth=done.sizes.depth,
        detectors=done.sizes.detectors,
        observables=done.observables,
        text="\n".join([*_header(settings, pieces), *done.lines, ""]),
    )
