"""Three kinds of experiment have a detector model: a user's circuit, the surface codes, and the export of a scheme."""

import hashlib
from typing import Any

import numpy as np
import stim

from qhft.building.finding_circuits import ReadCircuit
from qhft.building.options import Options
from qhft.building.surface import SurfaceCodes
from qhft.circuits import statements
from qhft.circuits.statements import NoisyCircuit
from qhft.codes.gf2 import Array
from qhft.decoders.choices import DecoderChoice
from qhft.errors import NotApplicable, naming, note
from qhft.models.branching.simulation import Simulation
from qhft.models.branching.site_names import ExportNames
from qhft.models.detectors.model import DetectorModel
from qhft.models.judge import marked_detectors
from qhft.models.sampler import Durations
from qhft.models.scalable import scalable
from qhft.noise import model_noise, written_noise
from qhft.noise import noise_models as noises
from qhft.noise.noise_models import WRITTEN, Noise


def _with_noise(read: ReadCircuit, noise: Noise) -> tuple[NoisyCircuit, float | None]:
    """Returns the circuit under this noise, and the p to take if none is given."""
    if noise.model == WRITTEN:
        if read.written_p is None:
            raise NotApplicable(f"{read.label} has no noise written in it. Use a noise model, such as depolarizing.")
        return written_noise.as_is(read.items, read.written_p), read.written_p
    if read.written_p is not None:
        note(
            f"{read.label}: its own noise channels give way to {noise.model} noise. --noise written uses them instead."
        )
    if noise.input:
        note("A whole circuit has its own preparation and no cycles, so --input changes nothing in it.")
    device = noises.device_of(noise)
    with naming(read.label):
        return model_noise.with_model(read.items, noise), device.p if device else None


def _discarding(circuit: stim.Circuit, postselect: str | None, label: str) -> Array | None:
    """Returns the detectors that discard a shot, bit-packed, or None if none does."""
    if postselect == "all":
        return np.packbits(np.ones(circuit.num_detectors, bool), bitorder="little")
    marked = marked_detectors(circuit) if postselect else None
    if postselect and marked is None:
        note(f"No detector of {label} has a fourth coordinate other than 0, so no shot is discarded.")
    return marked


def from_users_circuit(read: ReadCircuit, options: Options) -> DetectorModel:
    """Returns the model of a circuit that runs whole."""
    noisy, written_p = _with_noise(read, options.noise)
    circuit = noisy.at(0.0)
    labels: dict[str, Any] = {
        "circuit": read.label,
        "code": "circuit",
        "scheme": read.label,
        "k": circuit.num_observables,
        "qubits": len(statements.qubits_of(read.items)),
        **{key: value for key, value in noises.describe(options.noise).items() if key != "input"},
        **options.choice.labels,
        "cycles": options.cycles,
    }
    if options.postselect:
        labels["postselect"] = options.postselect
    return DetectorModel(
        noisy,
        options.choice,
        labels,
        Durations(1, options.cycles, statements.depth_of(noisy.items), 0),
        written_p,
        _discarding(circuit, options.postselect, read.label),
        tolerated=options.faults,
        written=read.items,
    )


def from_surface_codes(codes: SurfaceCodes, choice: DecoderChoice) -> DetectorModel:
    """Returns the model of k surface codes, which runs the circuit of one patch k times for each shot."""
    noisy = scalable(codes.circuit, "surface", codes.p_limit)
    identity = ""
    if choice.name == "pymatching":
        # Released counts are known by this hash.
        identity = hashlib.sha256(str(codes.circuit(codes.p_limit / 2)).encode()).hexdigest()
    labels = codes.metadata | choice.labels
    return DetectorModel(
        noisy,
        choice,
        labels,
        codes.durations,
        codes.written_p,
        patches=codes.k,
        identity=identity,
        name_sites=codes.sites,
    )


def from_scheme(simulation: Simulation) -> DetectorModel:
    """Returns the model of a scheme's export, for a decoder that takes only whole shots."""
    protocol, cycles = simulation.protocol, simulation.cycles
    if protocol.has_branches and cycles:
        raise NotApplicable(
            f"An outside decoder needs one fixed circuit, and {protocol.name} has branches or retries here. Use "
            "--decoder beam, or run one round with --control once."
        )
    return of_quiet_path(simulation)


def of_quiet_path(simulation: Simulation) -> DetectorModel:
    """Returns the model of a scheme's export, whether or not it has branches."""
    protocol, cycles = simulation.protocol, simulation.cycles
    circuit, names = simulation.exported(), ExportNames(simulation.timeline, simulation.noise)
    durations = Durations(1, cycles, cycles * protocol.depth, cycles * protocol.waits)
    return DetectorModel(
        circuit,
        simulation.choice,
        simulation.metadata,
        durations if simulation.noisy.has_perfect_ends else Durations(1),
        simulation.written_p,
        marked_detectors(circuit.at(0.0)),
        tolerated=simulation.metadata.get("faults", 1),
        operators=simulation.observable_names,
        name_sites=names.sites,
        name_fault=names.fault,
    )
