"""How near `estimate` comes, in a given time, to rates that are far too low to sample."""

import math
import time
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import stim
from common import load_data, machine, save_data, table, write_page
from decoder_benchmark import bicycle_memory

import qhft

ROUNDS, WORKERS = 100, 2


class Case(NamedTuple):
    """A case has a time limit in `seconds`, and an `exact` rate if one is known."""

    make: Callable[[], qhft.Experiment]
    seconds: float
    seeds: tuple[int, ...]
    exact: float | None = None


def _chain(distance: int, rounds: int, flip: float, postselect: str | None) -> qhft.Experiment:
    noise = {"before_round_data_depolarization": 1.5 * flip}
    circuit = stim.Circuit.generated("repetition_code:memory", distance=distance, rounds=rounds, **noise)
    return qhft.Experiment.from_circuit(circuit, postselect=postselect)


def chain_case(distance: int, rounds: int, flip: float, postselect: str | None = None) -> Case:
    """Returns a repetition code whose bits flip with this chance in each round, and whose results are all right."""
    chances = [math.comb(distance, w) * flip**w * (1 - flip) ** (distance - w) for w in range(distance + 1)]
    of_a_round = chances[-1] / (chances[0] + chances[-1]) if postselect else sum(chances[distance // 2 + 1 :])
    # The shot fails if an odd number of its rounds do.
    exact = -math.expm1(rounds * math.log1p(-2 * of_a_round)) / 2
    return Case(partial(_chain, distance, rounds, flip, postselect), 60, (1, 2, 3), exact)


CASES = {
    "repetition code, d = 9, flips of 0.001": chain_case(9, ROUNDS, 0.001),
    "repetition code, d = 5, flips of 0.01, `--postselect all`": chain_case(5, ROUNDS, 0.01, "all"),
    "[[72,12,6]], p = 1e-4": Case(lambda: qhft.Experiment.from_circuit(bicycle_memory(6, 1e-4)), 300, (1,)),
}


def _measure(case: Case, seed: int) -> list[float]:
    began = time.monotonic()
    [found] = qhft.estimate(case.make(), None, seed=seed, time_limit=case.seconds, workers=WORKERS).rates
    return [found.rate, found.low, found.high, round(time.monotonic() - began)]


def collect() -> None:
    # This compiles what is needed, so that no time limit pays for that.
    qhft.estimate(_chain(9, ROUNDS, 0.001, None), None, precision=0.3, seed=0)
    rows = {name: [_measure(case, seed) for seed in case.seeds] for name, case in CASES.items()}
    save_data("speed/rare-rates", {"machine": machine("stim", "numba"), "rows": rows})


def half_width(found: list[float]) -> float:
    rate, low, high, _ = found
    return (high - low) / 2 / rate


def _row(name: str, seed: int, found: list[float]) -> list[Any]:
    (rate, low, high, seconds), exact = found, CASES[name].exact
    interval, width = f"{rate:.3e} ({low:.3e} to {high:.3e})", half_width(found)
    return [
        name,
        seed,
        f"{exact:.3e}" if exact else "-",
        interval,
        f"±{width:.0%}" if width < 1 else "over ±100%",
        seconds,
    ]


def draw() -> None:
    data = load_data("speed/rare-rates")
    rows = (
        _row(name, *run) for name, runs in data["rows"].items() for run in zip(CASES[name].seeds, runs, strict=True)
    )
    write_page(
        "speed/rare-rates",
        "# Rates far below sampling",
        f"Each row is one `estimate` with `beam` and a time limit, on {WORKERS} workers of this machine: "
        f"{data['machine']}. The seconds include reading the circuit, but not compiling. Made by "
        "`experiments/rare_rates.py`.",
        f"The repetition codes run for {ROUNDS} rounds. Their bits flip before each round and their results are never "
        "wrong, so the exact rate is a binomial sum. The bivariate bicycle code runs for 6 rounds, in the circuit of "
        "[the decoders' benchmark](decoders.md).",
        table(["circuit", "seed", "exact rate", "estimate, with its 95% interval", "half-width", "seconds"], rows),
    )
