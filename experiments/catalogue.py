"""Remakes the sequences and rounds that ship inside the package.

python experiments/catalogue.py minimal    # qhft.search, a few minutes
python experiments/catalogue.py several    # the same for two faults, about five minutes
python experiments/catalogue.py rounds     # the search of qhft.design, about five minutes
python experiments/catalogue.py tuned      # qhft.tune, about 45 minutes
"""

import json
import sys
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from pathlib import Path
from typing import Any

from common import GATE_NOISE

import qhft
from qhft.api.scheme import resolve
from qhft.api.sequence import measurements_of
from qhft.codes.named import named_code
from qhft.rounds.schemes import TUNING_NOISE, entry_of
from qhft.rounds.searching import Search
from qhft.sequences.schemes import SequenceScheme

PACKAGE = Path(__file__).parents[1] / "qhft"
# By r. Small circuits are quick to judge, and gain most from tuning.
EFFORTS = {3: 16, 4: 25, 5: 4, 6: 4, 7: 4}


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


def tuned() -> dict[str, Any]:
    entries = {}
    for code in ("hamming:3", "hamming:4"):
        for name, steps in (("adaptive", 900), ("minimal", 500)):
            costs: list[float] = []
            experiment = qhft.Experiment(name, code=code, noise=GATE_NOISE, decoder="ml", cycles=30)
            scheme = resolve(qhft.tune(experiment, steps=steps, progress=costs.append), None)
            assert isinstance(scheme, SequenceScheme)
            print(f"{name} on {code}: from {costs[0]:.0f} to {costs[-1]:.0f} p^2 a cycle", flush=True)
            entries[f"{name}-tuned {code}"] = {
                "rows": scheme.sequence.rows,
                "orders": [[q + 1 for q in order] for order in scheme.orders.values()],
                "follow_up": scheme.follow_up,
                "follow_up_orders": [[q + 1 for q in order] for order in scheme.follow_up_orders.values()],
            }
    return entries


def _round(name: str, r: int) -> dict[str, Any]:
    search = Search(named_code(f"hamming:{r}"), None, TUNING_NOISE, seed=0, most_exact_gates=200)
    for _ in search.steps(EFFORTS[r], name == "joint"):
        pass
    print(f"{name} at r = {r}: {search.best}, cost {search.best.cost:.0f}", flush=True)
    return entry_of(search.best.plan)


def rounds() -> dict[str, Any]:
    with ProcessPoolExecutor(2) as pool:
        jobs = {(name, r): pool.submit(_round, name, r) for name, r in product(("joint", "side-by-side"), EFFORTS)}
        return {f"{name} hamming:{r}": job.result() for (name, r), job in jobs.items()}


if __name__ == "__main__":
    for make, folder in ((minimal, "sequences"), (several, "sequences"), (tuned, "sequences"), (rounds, "rounds")):
        if make.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in make().items()]
            (PACKAGE / folder / f"{make.__name__}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
