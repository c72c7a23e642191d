"""The results of a scheme's Stim export are decoded here, wherever they were sampled."""

from functools import partial

import stim

from qhft.errors import NotApplicable, note
from qhft.models.branching.batch_decoding import BatchDecoder
from qhft.models.branching.simulation import Simulation
from qhft.models.fault_model import ResultsDecoder, check_has_weights
from qhft.models.judge import Judge, marked_detectors


def results_decoder(simulation: Simulation, p: float) -> ResultsDecoder:
    """Returns the simulation's decoder for the results of its export, which is the path that takes no branch."""
    return events_decoder(simulation, p, "changes" if simulation.choice.decodes_whole_shots else "results", None)


def events_decoder(
    simulation: Simulation, p: float, detectors: str | None, weights: stim.DetectorErrorModel | None
) -> ResultsDecoder:
    """Returns the decoder for this form of the export's detectors, with the `weights` of another model if given."""
    protocol = simulation.protocol
    changes = simulation.circuit(p, "changes")
    discarding = marked_detectors(changes)
    if simulation.choice.decodes_whole_shots:
        if weights is None:
            check_has_weights(p)
        if protocol.has_branches and simulation.cycles:
            note(
                f"{protocol.name} has branches, and the exported circuit is only the path that takes none. So the rate "
                "of these results is not the protocol's. `qhft run` gives that."
            )
        circuit = changes if detectors == "changes" else simulation.circuit(p, detectors)
        judge = Judge.of(simulation.choice, circuit if weights is None else weights, discarding)
        return ResultsDecoder(circuit, judge, changes)
    if weights is not None or detectors == "changes":
        raise NotApplicable("The tables know only a scheme's own results, and no error model. Use --decoder beam.")
    if not simulation.noisy.has_perfect_ends:
        raise NotApplicable("The tables cannot decode Stim's results after a real start or end. Use --decoder beam.")
    if protocol.has_branches:
        raise NotApplicable(
            f"This decoder needs the branches of {protocol.name}, and the exported circuit has none. Use --decoder "
            "beam."
        )
    predict = partial(BatchDecoder(simulation.decoder).predict, cycles=simulation.cycles)
    return ResultsDecoder(simulation.circuit(p), Judge(predict, discarding), changes)
