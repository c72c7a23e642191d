"""Remakes the sequences that ship inside the package.

python experiments/catalogue.py minimal    # qhft.search, a few minutes
python experiments/catalogue.py tuned      # qhft.tune, about 45 minutes
"""

import json
import sys
from pathlib import Path
from typing import Any

from common import YARDSTICK

import qhft
from qhft.api.scheme import resolve
from qhft.api.sequence import measurements_of
from qhft.sequences.schemes import SequenceScheme

PACKAGE = Path(__file__).parents[1] / "qhft" / "sequences"


def minimal() -> dict[str, Any]:
    entries = {}
    for r in range(3, 17):
        sequence = qhft.search(f"hamming:{r}", effort=12, time_limit=None).sequence
        print(f"r = {r}: {sequence.data_gates} data gates", flush=True)
        entries[f"hamming:{r}"] = measurements_of(sequence).rows
    return entries


def tuned() -> dict[str, Any]:
    entries = {}
    for code in ("hamming:3", "hamming:4"):
        for name, steps in (("adaptive", 900), ("minimal", 500)):
            costs: list[float] = []
            experiment = qhft.Experiment(name, code=code, noise=YARDSTICK, decoder="ml", cycles=30)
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


if __name__ == "__main__":
    for make in (minimal, tuned):
        if make.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in make().items()]
            (PACKAGE / f"{make.__name__}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
