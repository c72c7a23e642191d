"""How many operators a cycle measures: with no fault, on average, and at worst."""

import numpy as np
from common import RIVALS, load_data, save_data, table, write_page

import qhft
from qhft.api.experiment import scheme_experiment_of
from qhft.models.branching.reference import StimSampler

CYCLES, PS = 10, (1e-4, 1e-3)


def _lengths(r: int, scheme: str) -> list[object]:
    experiment, shots = qhft.Experiment(scheme, code=f"hamming:{r}", noise="depolarizing", cycles=CYCLES), 10_000
    simulation, means = scheme_experiment_of(experiment).model, []
    for p in PS:
        sampler = StimSampler(simulation.timeline, experiment.noise, simulation.decoder, simulation.task(p), None)
        sampler(shots, np.random.default_rng(1))
        means.append(f"{sampler.measured / shots / CYCLES:.1f}")
    unflagged = qhft.Experiment(scheme, code=f"hamming:{r}", gadget="cat").resources["max_measurements"]
    return [
        r,
        scheme,
        experiment.resources["measurements"],
        *means,
        experiment.resources["max_measurements"],
        unflagged,
    ]


def collect() -> None:
    save_data("paper/cycle-lengths", [_lengths(r, s) for r in (3, 4, 5) for s in ("cyclic",) * (r == 4) + RIVALS])


def draw() -> None:
    headings = ["r", "scheme", "with no fault", *(f"mean at p = {p:g}" for p in PS), "worst", "worst with `cat`"]
    write_page(
        "paper/cycle-lengths",
        "# Cycle lengths",
        "These are the operators measured in a cycle, with `flag` unless stated. Each mean is of 10,000 shots of "
        f"{CYCLES} cycles on the `stim` engine, under `depolarizing` with `lookup`. Made by "
        "`experiments/cycle_lengths.py`.",
        table(headings, load_data("paper/cycle-lengths")),
    )
