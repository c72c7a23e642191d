"""The results of a scheme's Stim export are decoded here, wherever they were sampled."""

from functools import partial

from qhft.errors import NotApplicable, note
from qhft.models.branching.batch_decoding import BatchDecoder
from qhft.models.branching.simulation import Simulation
from qhft.models.fault_model import ResultsDecoder, check_has_weights
from qhft.models.judge import Judge, marked_detectors


def results_decoder(simulation: Simulation, p: float) -> ResultsDecoder:
    """Returns the simulation's decoder for the results of its export, which is the path that takes no branch."""
    protocol = simulation.protocol
    changes = simulation.circuit(p, "changes")
    discarding = marked_detectors(changes)
    if simulation.choice.decodes_whole_shots:
        check_has_weights(p)
        if protocol.has_branches and simulation.cycles:
            note(
                f"{protocol.name} has branches, and the exported circuit is only the path that takes none. So the rate "
                "of these results is not the protocol's. `qhft run` gives that."
            )
        return ResultsDecoder(changes, Judge.of(simulation.choice, changes, discarding), changes)
    if not simulation.noisy.has_perfect_ends:
        raise NotApplicable("The tables cannot decode Stim's results after a real start or end. Use --decoder beam.")
    if protocol.has_branches:
        raise NotApplicable(
            f"This decoder needs the branches of {protocol.name}, and the exported circuit has none. Use --decoder "
            "beam."
        )
    predict = partial(BatchDecoder(simulation.decoder).predict, cycles=simulation.cycles)
    return ResultsDecoder(simulation.circuit(p), Judge(predict, discarding), changes)
