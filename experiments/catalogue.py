"""Remakes the sequences and rounds that ship inside the package.

python experiments/catalogue.py minimal    # qhft.search, a few minutes
python experiments/catalogue.py several    # the same for two faults, about five minutes
python experiments/catalogue.py rounds     # the search of qhft.design, about five minutes
python experiments/catalogue.py distance_four  # the same with --keep-distance, about three minutes
python experiments/catalogue.py states     # the search of qhft.design_state, about ten minutes
python experiments/catalogue.py lattices   # the search of qhft.design with couplers, about half an hour
python experiments/catalogue.py steane_blocks  # those of steane-ec-tuned, about five minutes
python experiments/catalogue.py rivals     # the gate orders of plain and cyclic, about ten minutes
python experiments/catalogue.py tuned      # qhft.tune, about 45 minutes
"""

import json
import sys
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from pathlib import Path
from typing import Any
from unittest import mock

from common import GATE_NOISE
from steane_tuning import tuned_block

import qhft
from qhft.api.experiment import scheme_experiment_of
from qhft.api.scheme import resolve
from qhft.api.sequence import measurements_of
from qhft.building.named_rounds import TUNING_NOISE
from qhft.codes.named import named_code
from qhft.searches.chips import catalogue as chip_catalogue
from qhft.searches.chips.searching import PlacedRoundSearch
from qhft.searches.rounds.catalogue import KEEPING_DISTANCE, entry_of
from qhft.searches.rounds.searching import RoundSearch
from qhft.searches.states import states as preparations
from qhft.searches.tuning import tune_for_limit
from qhft.sequences.schemes import SequenceScheme

PACKAGE = Path(__file__).parents[1] / "qhft"
# By r. Small circuits are quick to judge, and gain most from tuning.
EFFORTS = {3: 16, 4: 25, 5: 4, 6: 4, 7: 4}
# Each with the effort of its search, the width of its beam, and the most CNOTs.
ON_LATTICES = (
    ("grid", "hamming:5", 2, 3000, None),
    ("heavy-hex", "hamming:4", 2, 3000, None),
    ("grid", "hamming:4", 8, 2000, 120),
    ("heavy-hex", "hamming:3", 10, 1500, 90),
    ("heavy-hex", "surface:3", 3, 1500, None),
    ("grid", "hamming:3", 8, 2000, 32),
    ("grid", "surface:3", 4, 2000, None),
)


def minimal() -> dict[str, Any]:
    entries = {}
    for r in range(3, 17):
        sequence = qhft.search(f"hamming:{r}", effort=12, time_limit=None).sequence
        print(f"r = {r}: {sequence.data_gates} data gates", flush=True)
        entries[f"hamming:{r}"] = measurements_of(sequence).rows
    return entries


def several() -> dict[str, Any]:
    entries = {}
    for code in ("colour:17", "colour:19", "bch:31", "thirteen-qubit", "surface:5"):
        model = "gate" if code == "thirteen-qubit" else "split"
        sequence = qhft.search(code, model=model, faults=2, seed=1, time_limit=None).sequence
        print(f"{code}: {len(sequence)} measurements, {sequence.data_gates} data gates", flush=True)
        entries[code] = measurements_of(sequence).rows
    return entries


def _entry_of(scheme: SequenceScheme) -> dict[str, Any]:
    return {
        "rows": scheme.sequence.rows,
        "orders": [[q + 1 for q in order] for order in scheme.orders.values()],
        "follow_up": scheme.follow_up,
        "follow_up_orders": [[q + 1 for q in order] for order in scheme.follow_up_orders.values()],
    }


def tuned() -> dict[str, Any]:
    entries = {}
    for code in ("hamming:3", "hamming:4"):
        for name, steps in (("adaptive", 900), ("minimal", 500)):
            costs: list[float] = []
            experiment = qhft.Experiment(name, code=code, noise=GATE_NOISE, decoder="ml", cycles=30)
            scheme = resolve(qhft.tune(experiment, steps=steps, progress=costs.append), None)
            assert isinstance(scheme, SequenceScheme)
            print(f"{name} on {code}: from {costs[0]:.0f} to {costs[-1]:.0f} p^2 a cycle", flush=True)
            entries[f"{name}-tuned {code}"] = _entry_of(scheme)
    return entries


def _round(name: str, r: int) -> dict[str, Any]:
    search = RoundSearch(named_code(f"hamming:{r}"), None, TUNING_NOISE, seed=0, most_exact_gates=200)
    for _ in search.steps(EFFORTS[r], name == "joint"):
        pass
    print(f"{name} at r = {r}: {search.best}, cost {search.best.cost:.0f}", flush=True)
    return entry_of(search.best.plan)


def rounds() -> dict[str, Any]:
    with ProcessPoolExecutor(2) as pool:
        jobs = {(name, r): pool.submit(_round, name, r) for name, r in product(("joint", "side-by-side"), EFFORTS)}
        return {f"{name} hamming:{r}": job.result() for (name, r), job in jobs.items()}


def distance_four() -> dict[str, Any]:
    entries = {}
    for name, code in product(("joint", "side-by-side"), KEEPING_DISTANCE):
        search = RoundSearch(named_code(code), None, TUNING_NOISE, 0, 200, distance=4)
        for _ in search.steps(4, name == "joint"):
            pass
        print(f"{name} on {code}: {search.best}", flush=True)
        entries[f"{name} {code}"] = entry_of(search.best.plan)
    return entries


def states() -> dict[str, Any]:
    """A key names the code, and the bases that the entry serves."""
    entries = {}
    codes = [f"hamming:{r}" for r in range(3, 8)] + ["surface:3", "surface:5", "colour:17", "colour:19", "bch:31"]
    for name, group in zip(codes, map(named_code, codes), strict=True):
        for bases in ["ZX"] if group.is_self_dual else ["Z", "X"]:
            found = preparations.searched_start(group, bases[0], 60)
            print(f"{name} in {bases}: {len(found.cnots)} CNOTs", flush=True)
            entries[f"{name} {bases}"] = preparations.entry_of(found)
    return entries


def steane_blocks() -> dict[str, Any]:
    return {f"hamming:{r} ZX": preparations.entry_of(tuned_block(r)) for r in (3, 4, 5)}


def _on_lattice(lattice: str, code: str, effort: int, width: int, most_gates: int | None) -> list[Any] | None:
    search = PlacedRoundSearch(named_code(code), lattice, GATE_NOISE, None, most_gates, 0, width)
    known = chip_catalogue.shipped(search.group, lattice)
    with mock.patch("qhft.searches.chips.catalogue.shipped", return_value=None):
        for _ in search.placing_steps(effort):
            pass
    # The search is random, so the shipped round stays unless a new one fails less.
    if known:
        search.offer(known)
    for _ in search.refining_steps(3 * effort):
        pass
    best = search.best
    print(f"{code} on {lattice}:", best and f"{len(best.placed.cnots)} CNOTs, cost {best.cost:.0f}", flush=True)
    return best and chip_catalogue.entry_of(best.placed)


def lattices() -> dict[str, Any]:
    with ProcessPoolExecutor(2) as pool:
        jobs = {f"{case[0]} {case[1]}": pool.submit(_on_lattice, *case) for case in ON_LATTICES}
        return {key: job.result() for key, job in jobs.items() if job.result()}


def rivals() -> dict[str, Any]:
    entries = {}
    for name, code in (("plain", "hamming:3"), ("plain", "hamming:4"), ("cyclic", "hamming:4")):
        experiment = qhft.Experiment(name, code=code, noise=TUNING_NOISE, decoder="window")
        built = scheme_experiment_of(experiment)
        scheme, limit = tune_for_limit(built.model, built.model_with, 2000, 0)
        print(f"{name} on {code}: {limit:.0f} p^2 a cycle", flush=True)
        entries[f"{name}-tuned {code}"] = _entry_of(scheme)
    return entries


if __name__ == "__main__":
    for make, folder in (
        (minimal, "sequences"),
        (several, "sequences"),
        (tuned, "sequences"),
        (rounds, "searches/rounds"),
        (distance_four, "searches/rounds"),
        (states, "searches/states"),
        (steane_blocks, "searches/states"),
        (rivals, "sequences"),
        (lattices, "searches/chips"),
    ):
        if make.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in make().items()]
            (PACKAGE / folder / f"{make.__name__}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
