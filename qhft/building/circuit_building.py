"""The experiments that are one circuit: a user's, the surface codes, and a scheme under an outside decoder."""

import hashlib
import os
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import stim

from qhft import files
from qhft.api.protocol import CircuitLike
from qhft.building.options import Options
from qhft.building.surface import SurfaceCodes
from qhft.circuits import statements
from qhft.circuits.statements import Item, NoisyCircuit
from qhft.codes.gf2 import Array
from qhft.decoders.whole_shots import Choice
from qhft.engines.circuits.judge import marked_detectors
from qhft.engines.sampler import Durations
from qhft.engines.simulation import Simulation
from qhft.errors import InputError, NotApplicable, naming, note
from qhft.formats import file_names
from qhft.formats.stim import experiment_file
from qhft.models.detectors.whole_circuit import WholeCircuit
from qhft.noise import model_noise, written_noise
from qhft.noise import noise_models as noises
from qhft.noise.noise_models import WRITTEN, Noise

# Scaling by a power of two rounds nothing, so a circuit that is made at this p gives the exact one at any other.
_UNIT = 2.0**-40


class Read(NamedTuple):
    label: str
    items: list[Item]
    written_p: float | None


def read_circuit(circuit: CircuitLike) -> Read:
    if isinstance(circuit, stim.Circuit):
        label, text = "circuit", experiment_file.exact_text(circuit)
    elif isinstance(circuit, str | os.PathLike) and "\n" not in str(circuit):
        label, text = file_names.label(circuit), files.decode(files.read_bytes(circuit))
    else:
        raise InputError("A circuit is a stim.Circuit or the path of a file. Wrap Stim text as stim.Circuit(text).")
    items = experiment_file.parse(text, label)
    return Read(label, items, written_noise.written_p(items))


def _with_noise(read: Read, noise: Noise) -> tuple[NoisyCircuit, float | None]:
    """And the p to take if none is given."""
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
    if postselect == "all":
        return np.packbits(np.ones(circuit.num_detectors, bool), bitorder="little")
    marked = marked_detectors(circuit) if postselect else None
    if postselect and marked is None:
        note(f"No detector of {label} has a fourth coordinate other than 0, so no shot is discarded.")
    return marked


def from_users_circuit(read: Read, options: Options) -> WholeCircuit:
    noisy, written_p = _with_noise(read, options.noise)
    circuit, decoder = noisy.at(0.0), Choice(options.decoder, options.width)
    described = {key: value for key, value in noises.describe(options.noise).items() if key != "input"}
    metadata: dict[str, Any] = {
        "circuit": read.label,
        "code": "circuit",
        "scheme": read.label,
        "k": circuit.num_observables,
        "qubits": len(statements.qubits_of(read.items)),
        **described,
        **decoder.labels,
        "cycles": options.cycles,
    }
    if options.postselect:
        metadata["postselect"] = options.postselect
    durations = Durations(1, options.cycles, statements.depth_of(noisy.items), 0)
    discarding = _discarding(circuit, options.postselect, read.label)
    return WholeCircuit(noisy, decoder, metadata, durations, written_p, discarding, written=read.items)


def _scalable(circuit_at_unit: stim.Circuit, label: str, p_limit: float) -> NoisyCircuit:
    return NoisyCircuit(experiment_file.parse(experiment_file.exact_text(circuit_at_unit), label), _UNIT, p_limit)


def from_surface_codes(codes: SurfaceCodes, decoder: Choice) -> WholeCircuit:
    whole = WholeCircuit(
        _scalable(codes.circuit(_UNIT), "surface", codes.p_limit),
        decoder,
        codes.metadata | decoder.labels,
        codes.durations,
        codes.written_p,
        copies=codes.k,
    )
    if decoder.decoder != "pymatching":
        return whole
    # Released counts are known by this hash.
    return replace(whole, identity=hashlib.sha256(str(codes.circuit(codes.p_limit / 2)).encode()).hexdigest())


def exported(simulation: Simulation) -> NoisyCircuit:
    """Gives the path that takes no branch as a whole circuit, with the detectors that a decoder expects."""
    return _scalable(simulation.circuit(_UNIT, "changes"), simulation.protocol.name, simulation.p_limit)


def from_scheme(simulation: Simulation, decoder: Choice) -> WholeCircuit:
    protocol, cycles = simulation.protocol, simulation.cycles
    if protocol.has_branches and cycles:
        raise NotApplicable(
            f"An outside decoder needs one fixed circuit, and {protocol.name} has branches or retries here. Use "
            "--decoder beam, or run one round with --control once."
        )
    circuit = exported(simulation)
    durations = Durations(1, cycles, cycles * protocol.depth, cycles * protocol.waits)
    return WholeCircuit(
        circuit,
        decoder,
        simulation.metadata,
        Durations(1) if simulation.timeline.basis else durations,
        simulation.written_p,
        marked_detectors(circuit.at(0.0)),
        observable_names=simulation.observable_names,
    )
