"""A scheme may run as the fixed circuit of its export. It then keeps its own names for places and faults."""

from dataclasses import dataclass
from functools import partial
from typing import Self

import stim

from qhft.circuits import resets, statements
from qhft.errors import InputError
from qhft.formats.stim import experiment_file, stim_experiment
from qhft.models.branching import tracing
from qhft.models.branching.simulation import Simulation
from qhft.models.detectors.model import DetectorModel
from qhft.models.detectors.tracing import pauli_faults, story
from qhft.models.trace import Trace
from qhft.noise.noise_models import check_p
from qhft.noise.sites import special_lines


@dataclass(eq=False, kw_only=True)
class ExportedScheme(DetectorModel):
    """This is the detector model of the path of a `simulation` that takes no branch, with `changes` as detectors."""

    simulation: Simulation

    @property
    def resources(self) -> dict[str, int]:
        return self.simulation.resources

    @property
    def decoded_detectors(self) -> str:
        return "changes"

    def endless(self) -> Self:
        self.simulation.endless()  # It refuses a real start or end, and post-selection, by their names.
        return super().endless()

    def check_detectors(self, detectors: str | None) -> None:
        if stim_experiment.form_of(self.simulation.timeline, detectors or "changes") != "changes":
            raise InputError("This experiment runs as one circuit, whose detectors are `changes`. Use those.")

    def circuit(self, p: float, detectors: str | None = None) -> stim.Circuit:
        self.check_detectors(detectors)
        check_p(p, self.p_limit)
        return self.noisy.at(float(p)) if p else self.noiseless.without_noise()

    def places(self) -> dict[str, str]:
        return tracing.places(self.simulation.timeline)

    def trace(self, faults: list[str]) -> Trace:
        simulation = self.simulation
        timeline, noise = simulation.timeline, simulation.noise
        blocks = tracing.struck_blocks(
            timeline, pauli_faults(faults), partial(special_lines, noise=noise, p=self.low_p)
        )
        struck = stim_experiment.with_blocks(timeline, noise, lambda _: next(blocks), simulation.postselect)
        if not simulation.protocol.has_resets:
            items = resets.dropped(experiment_file.statements_of(str(struck), simulation.protocol.name))
            struck = stim.Circuit("\n".join(statements.lines_of(items, 1.0)))
        return story(self, simulation.on_chip(struck), faults)
