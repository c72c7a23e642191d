"""Three kinds of experiment have a detector model: a user's circuit, the surface codes, and the export of a scheme."""

import hashlib
from dataclasses import replace
from typing import Any

import numpy as np
import stim

from qhft.building import special_faults
from qhft.building.exported_scheme import ExportedScheme
from qhft.building.finding_circuits import ReadCircuit
from qhft.building.options import Options
from qhft.building.surface import SurfaceCodes
from qhft.circuits import gauges, resets, statements
from qhft.circuits.statements import NoisyCircuit
from qhft.codes.gf2 import Array
from qhft.decoders.choices import DecoderChoice
from qhft.decoders.whole_shots import Weights
from qhft.errors import NotApplicable, naming, note
from qhft.models.branching.simulation import Simulation
from qhft.models.branching.site_names import ExportNames
from qhft.models.detectors.model import DetectorModel
from qhft.models.judge import marked_detectors
from qhft.models.sampler import Durations
from qhft.models.scalable import scalable
from qhft.noise import bare, model_noise, special_noise, written_noise
from qhft.noise import noise_models as noises
from qhft.noise.noise_models import WRITTEN, Noise


def _as_error_model(read: ReadCircuit, options: Options) -> NoisyCircuit:
    """Returns the circuit that stands for an error model, or refuses options that would need its gates."""
    if options.noise != Noise(WRITTEN) or options.resets is not None:
        raise NotApplicable(
            f"{read.label} is an error model, which has no gates for other noise or for resets. Leave out --noise, its "
            "settings and --no-reset, or give its circuit."
        )
    return replace(written_noise.as_is(read.items, read.written_p or 0.0), error_model=read.error_model)


def _with_noise(read: ReadCircuit, noise: Noise, has_resets: bool) -> NoisyCircuit:
    """Returns the circuit under this noise. Unless it `has_resets`, a noise model gives them no time and no noise."""
    if noise.model == WRITTEN:
        if read.written_p is None:
            raise NotApplicable(f"{read.label} has no noise written in it. Use a noise model, such as depolarizing.")
        if not has_resets:
            note(f"{read.label}: its own noise channels all stay, those of the resets too.")
        return special_noise.on_written(written_noise.as_is(read.items, read.written_p), noise)
    if read.written_p is not None:
        note(
            f"{read.label}: its own noise channels give way to {noise.model} noise. --noise written uses them instead."
        )
    if noise.input:
        note("A whole circuit has its own preparation and no cycles, so --input changes nothing in it.")
    with naming(read.label):
        return model_noise.with_model(read.items, noise, has_resets=has_resets)


def _as_run(read: ReadCircuit, options: Options) -> NoisyCircuit:
    """Returns a user's circuit with its noise, and with the resets that it runs."""
    if read.error_model:
        return _as_error_model(read, options)
    noisy = _with_noise(read, options.noise, not options.forbids_resets)
    if options.forbids_resets:
        note(
            f"{read.label} runs without its resets, so its results are those of the circuit that `qhft circuit` writes."
        )
        with naming(read.label):
            noisy = replace(noisy, items=resets.dropped(noisy.items))
    noisy = special_noise.completed(noisy, options.noise)
    special_faults.check(noisy, options.noise, options.choice, read.label)
    return special_faults.with_every_herald_seen(noisy) if options.postselect == "heralds" else noisy


def _discarding(circuit: Weights, postselect: str | None, label: str) -> Array | None:
    """Returns the detectors that discard a shot, bit-packed, or None if none does."""
    if postselect == "all":
        return np.packbits(np.ones(circuit.num_detectors, bool), bitorder="little")
    marked = marked_detectors(circuit) if postselect else None
    if postselect not in (None, "heralds") and marked is None:
        outcome = "nothing is repeated" if postselect == "retry" else "no shot is discarded"
        note(f"No detector of {label} has a fourth coordinate other than 0, so {outcome}.")
    return marked


def _has_gauges(read: ReadCircuit, noisy: NoisyCircuit, discarding: Array | None) -> bool:
    """Says whether a circuit that may have gauge detectors has any. None of them may discard a shot."""
    random = sorted(set[int]().union(*(() if read.error_model else gauges.gauges_of(noisy.items))))
    if read.error_model:
        note("An error model states its gauges as errors of 1/2, so --allow-gauge-detectors changes nothing in it.")
    elif not random:
        note(f"{read.label} has no gauge detector, so --allow-gauge-detectors changes nothing in it.")
    if discarding is not None and np.unpackbits(discarding, bitorder="little")[random].any():
        raise NotApplicable(
            f"A gauge detector of {read.label} would discard half of the shots at random. Mark only fixed detectors, "
            "and use --postselect marked."
        )
    return bool(random)


def from_users_circuit(read: ReadCircuit, options: Options, allows_gauges: bool) -> DetectorModel:
    """Returns the model of a circuit that runs whole, or of an error model."""
    noisy, device = _as_run(read, options), noises.device_of(options.noise)
    circuit = stim.DetectorErrorModel(read.error_model) if read.error_model else noisy.at(0.0)
    labels: dict[str, Any] = {
        "circuit": read.label,
        "code": "circuit",
        "scheme": read.label,
        "k": circuit.num_observables,
        "qubits": 0 if read.error_model else len(statements.qubits_of(read.items)),
        **{key: value for key, value in noises.describe(options.noise).items() if key != "input"},
        **options.choice.labels,
        "cycles": options.cycles,
    }
    if options.postselect:
        labels["postselect"] = options.postselect
    if options.forbids_resets:
        labels["resets"] = False
    discarding = _discarding(circuit, options.postselect, read.label)
    written_p = read.written_p if options.noise.model == WRITTEN else None
    return DetectorModel(
        noisy,
        options.choice,
        labels,
        Durations(1) if read.error_model else Durations(1, options.cycles, statements.depth_of(noisy.items), 0),
        device.p if device else written_p,
        special_faults.discarding(noisy, discarding, options.postselect, read.label),
        tolerated=options.faults,
        written=read.items,
        has_gauges=allows_gauges and _has_gauges(read, noisy, discarding),
        bare=bare.beside_circuit(read.items, noisy.items, circuit.num_observables, options.noise),
        device_has_resets=noises.strengths(options.noise).has_resets,
        is_retried=options.postselect == "retry",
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


def from_scheme(simulation: Simulation) -> ExportedScheme:
    """Returns the model of a scheme's export, for a decoder that takes only whole shots."""
    protocol, cycles = simulation.protocol, simulation.cycles
    if protocol.has_branches and cycles:
        raise NotApplicable(
            f"An outside decoder needs one fixed circuit, and {protocol.name} has branches or retries here. Use "
            "--decoder beam, or run one round with --control once."
        )
    return of_quiet_path(simulation)


def of_quiet_path(simulation: Simulation) -> ExportedScheme:
    """Returns the model of a scheme's export, whether or not it has branches."""
    protocol, cycles = simulation.protocol, simulation.cycles
    circuit, names = simulation.exported(), ExportNames(simulation.timeline, simulation.noise)
    special_faults.check(circuit, simulation.noise, simulation.choice, protocol.name)
    marked = marked_detectors(circuit.at(0.0))
    durations = Durations(1, cycles, cycles * protocol.depth, cycles * protocol.waits)
    return ExportedScheme(
        circuit,
        simulation.choice,
        simulation.metadata,
        durations if simulation.noisy.has_perfect_ends else Durations(1),
        simulation.written_p,
        special_faults.discarding(circuit, marked, simulation.postselect, protocol.name),
        tolerated=simulation.metadata.get("faults", 1),
        operators=simulation.observable_names,
        name_sites=names.sites,
        name_fault=names.fault,
        bare=simulation.bare,
        device_has_resets=noises.strengths(simulation.noise).has_resets,
        is_retried=simulation.postselect == "retry",
        simulation=simulation.without_tables(),
    )
