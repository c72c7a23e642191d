"""Verified preparations of the Hamming codes, beside the published ones."""

from common import load_data, save_data, table, write_page

import qhft
from qhft.api.code import group_of
from qhft.searches.states import states
from qhft.searches.states.preparation import faults_of

NOISE = qhft.Noise("depolarizing", spam=2 / 3, idle=0)
# By r, the limits on CNOTs that are tried.
MAX_GATES: dict[int, tuple[int, ...]] = {3: (14,), 4: (28, 31), 5: (75,), 6: ()}
# Peham, Schmid, Berent, Müller and Wille, arXiv:2408.11894: CNOTs, ancillas, rejection and failures under our noise.
PUBLISHED = {3: (11, 1, 7.467, 15.573), 4: (28, 2, 23.867, 81.298)}


def _rows(r: int) -> list[list[object]]:
    code, rows = f"hamming:{r}", list[list[object]]()
    for most in (None, *MAX_GATES[r]):
        found = qhft.design_state(code, max_gates=most, noise=NOISE, time_limit=None)
        figures = [found.two_qubit_gates, found.ancillas, found.rejection, found.quadratic, found.keeps_distance]
        rows.append([r, f"`--max-gates {most}`" if most else "`design`", *figures])
    shipped = states.verified(group_of(code), "Z")
    faults = faults_of(shipped, group_of(code), "Z", NOISE)
    figures = [
        len(shipped.cnots),
        len(shipped.measured),
        faults.rejection,
        faults.quadratic or 0,
        faults.keeps_distance,
    ]
    rows.append([r, "`--start verified`", *figures])
    if r in PUBLISHED:
        rows.append([r, "published", *PUBLISHED[r], None])
    return rows


def collect() -> None:
    save_data("designs/states", [row for r in MAX_GATES for row in _rows(r)])


def draw() -> None:
    words = {True: "yes", False: "no", None: "-"}
    write_page(
        "designs/states",
        "# Verified preparations",
        "Each circuit prepares |0> of all logical qubits of `hamming:r`, and tolerates one fault. The figures are "
        "exact leading terms under `--noise depolarizing --spam 0.66667 --idle 0`: a shot is discarded with the "
        "rejection times p, and a kept one fails with the last figure times p^2 if it is then decoded without noise. "
        "Each search has its default effort and seed. Made by `experiments/preparations.py`.",
        "The published circuits are those of the Munich Quantum Toolkit (Peham, Schmid, Berent, Müller and Wille, "
        "arXiv:2408.11894). Their figures are for our noise, and are not quoted from that paper.",
        table(
            ["r", "circuit", "CNOTs", "ancillas", "keeps the distance", "rejection", "failures"],
            (
                [r, name, gates, ancillas, words[keeps], f"{rejection:.1f}", f"{quadratic:,.1f}"]
                for r, name, gates, ancillas, rejection, quadratic, keeps in load_data("designs/states")
            ),
        ),
    )
