"""Every single fault of a compiled protocol, along the branch that it really takes."""

from dataclasses import replace

import numpy as np

from qhft.analysis import circuit_audit, start_to_end
from qhft.analysis.audit_report import Audit, Offender
from qhft.analysis.fault_listing import Tally, told
from qhft.api.experiment import Experiment, model_of
from qhft.building.circuit_building import exported
from qhft.decoders.ideal import ideal_decoder
from qhft.engines.start_to_end import StartToEnd
from qhft.errors import check_count
from qhft.models.branching.confusion import find_confusion
from qhft.models.branching.fault_set_verdicts import MOST_KEPT
from qhft.models.detectors.whole_circuit import WholeCircuit
from qhft.protocols.timeline import Timeline


def audit(experiment: Experiment, *, max_offenders: int = 1000) -> Audit:
    """Tries each Pauli of each noise channel, in each cycle, and every input error whatever the noise.

    In an experiment for several faults it also tries every set of up to so many, and lists up to 20 that offend.
    It raises `InputError` if no fault can flip an observable, since a pass would then prove nothing.

    >>> audit(Experiment("minimal", code="steane", noise="depolarizing")).heavy
    0
    >>> audit(Experiment("minimal", code="steane", gadget="bare")).logical > 0
    True
    """
    simulation = model_of(experiment)
    check_count("The number of offenders", max_offenders, 0, 10**9)
    if isinstance(simulation, WholeCircuit):
        return circuit_audit.audit(simulation, experiment.faults, max_offenders)
    if isinstance(simulation, StartToEnd):
        if not simulation.cycles:  # Any cycle has its input errors, which reach every observable.
            circuit_audit.check_reach(exported(simulation))
        return start_to_end.audit(simulation, max_offenders)
    protocol, lone, cycles = simulation.protocol, simulation.singles, simulation.cycles
    heavy = lone.failed[0] | ~np.isin(lone.syndromes[0], [0, *protocol.group.syndromes])
    if simulation.faults > 1:
        heavy = lone.failed[0] | (ideal_decoder(protocol.group).larger_weights(lone.syndromes[0]) > 1)
    # The earliest cycle in which the fault fails the shot; the last row stands for the first cycles.
    row = len(lone.failed) - 1 - lone.failed[::-1].argmax(axis=0)
    cycle = np.where(row == len(lone.failed) - 1, 1, cycles - row)
    tally = Tally(max_offenders)
    tally.add(protocol, simulation.table.effects, cycles, (lone.repeats @ lone.failed).astype(int), cycle, heavy)
    if simulation.faults > 1:
        sets = simulation.tolerance
        tally.sets = {"faults": sets.sets, "heavy": sets.heavy, "logical": sets.logical}
        for culprit in sorted(sets.culprits, key=lambda culprit: not culprit.fails)[: min(max_offenders, MOST_KEPT)]:
            text, words = told(simulation, culprit.gaps, Timeline(protocol, culprit.cycles))
            tally.add_set(Offender(text, "sets", 1, True, culprit.fails), words)
    report = tally.report()
    if report.logical and not (protocol.rounds or simulation.postselect):
        return replace(report, confusion=find_confusion(simulation))
    return report
