"""Every round that a search offers is audited before it is given out. The audit shares none of the search's checks."""

from qhft.analysis.auditing import audit
from qhft.decoders.choices import BeamChoice, LookupChoice
from qhft.faults.noisy_timeline import NoisyTimeline
from qhft.models.branching.model import BranchingModel
from qhft.models.detectors.distance import least_logical
from qhft.models.detectors.fault_list import FaultList
from qhft.models.detectors.model import DetectorModel
from qhft.models.sampler import Durations
from qhft.noise.device_scheduling import with_virtual_resets
from qhft.noise.noise_models import Noise
from qhft.protocols.round import Round
from qhft.protocols.timeline import Timeline


def tolerates_one_fault(round: Round) -> bool:
    """Says whether no single fault fails two cycles of the round, under the control `adaptive` and with `lookup`."""
    timeline = Timeline(round.controlled("adaptive", None), cycles=2)
    model = BranchingModel(NoisyTimeline(timeline, Noise("depolarizing")), LookupChoice())
    return not audit(model.listing(), max_offenders=0).logical


def tolerates_one_fault_without_resets(round: Round) -> bool:
    """Says whether no single fault fails three rounds that drop their resets, with `beam`."""
    timeline = Timeline(with_virtual_resets(round.controlled("once", None)), cycles=3)
    simulation = BranchingModel(NoisyTimeline(timeline, Noise("depolarizing")), BeamChoice())
    model = DetectorModel(simulation.exported(), simulation.choice, simulation.metadata, Durations(1))
    return not model.low_pairs.lone.failed.any()


def has_distance(round: Round, distance: int) -> bool:
    """Says whether it takes at least so many faults to flip an observable and no detector, in two rounds."""
    noisy = NoisyTimeline(Timeline(round.controlled("once", None), cycles=2), Noise("depolarizing"))
    circuit = BranchingModel(noisy, LookupChoice()).exported()
    noiseless = circuit.at(0.0)
    return least_logical(FaultList(circuit, noiseless.num_detectors, noiseless.num_observables), distance - 1) is None
