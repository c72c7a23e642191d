"""How the failures of the paper's sequence divide between faults on the data and faults on the ancillas."""

from typing import Any

import numpy as np
from common import experiment_of, load_data, path_of, save_data, side_by_side, table, write_page
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

import qhft
from qhft.api.experiment import scheme_experiment_of
from qhft.reports import style

P = 1e-5
SOURCES = {"input errors": "0.7", "faults on the data": "#0072B2", "faults on the ancillas": "#E69F00"}
# Each case has r, the gadget and the decoder.
CASES = [(r, gadget, decoder) for r in (4, 7) for gadget in ("flag", "cat") for decoder in ("lookup", "beam")]


def _measure(r: int, gadget: str, decoder: str) -> dict[str, Any]:
    experiment = experiment_of({"scheme": "cyclic", "code": f"hamming:{r}", "gadget": gadget, "decoder": decoder})
    by_qubit, by_kind = (
        qhft.budget(experiment, P, by=by, precision=0.02, seed=1, workers=1) for by in ("qubit", "kind")
    )
    [inputs] = [group for group in by_kind.groups if group.name == "input"]
    protocol = scheme_experiment_of(experiment).model.protocol
    data = {protocol.qubit_name(protocol.blocks[0].circuit, qubit) for qubit in range(2**r - 1)}
    ancillas = [group for group in by_qubit.groups if group.name not in data]
    assert len(ancillas) == len(by_qubit.groups) - len(data)
    share = sum(group.share for group in ancillas)
    reach = np.linalg.norm([group.high - group.share for group in (inputs, *ancillas)])
    shares = [inputs.share, 1 - inputs.share - share, share]
    return {"rate": by_qubit.rate, "slope": by_qubit.slope, "shares": shares, "reach": float(reach)}


def collect() -> None:
    save_data("paper/budget", side_by_side(_measure, CASES))


def _draw_figure(rows: list[dict[str, Any]]) -> None:
    figure = Figure(figsize=(7.2, 4.2), layout="constrained")
    ax = figure.subplots()
    names = [f"r = {r}, {gadget}, {decoder}" for r, gadget, decoder in CASES]
    shares = np.array([row["shares"] for row in rows]).T
    for (source, colour), widths, ends in zip(SOURCES.items(), shares, shares.cumsum(axis=0), strict=True):
        ax.barh(names, widths, left=ends - widths, color=colour, label=source)
    ax.invert_yaxis()
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    ax.set(xlim=(0, 1), xlabel="share of the failures", ylabel="code, gadget and decoder")
    conditions = f"One cycle under internal noise at p = {P:g}"
    figure.suptitle(f"What the failures of the paper's 2r+1 sequence are owed to\n{conditions}", fontsize="medium")
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    style.save(figure, path_of("paper/budget.png"))


def draw() -> None:
    rows = load_data("paper/budget")
    _draw_figure(rows)

    def cells(case: tuple[int, str, str], row: dict[str, Any]) -> list[object]:
        r, gadget, decoder = case
        shares = (f"{share:.1%}" for share in row["shares"])
        return [r, f"`{gadget}`", f"`{decoder}`", f"{row['rate']:.2e}", f"{row['slope']:.2f}", *shares]

    write_page(
        "paper/budget",
        "# The budget of the paper's two pathways",
        f"This is one cycle of `cyclic` under `internal` noise at p = {P:g}. With flags, `beam` has `--control once`. "
        "The ancillas' share is their sum in `qhft budget --by qubit`, and that of the input errors is from `--by "
        "kind`. The rest is owed to faults on the data. The 95% intervals of the shares reach about "
        f"{100 * max(row['reach'] for row in rows):.1f} points to either side, or less. Made by "
        "`experiments/pathways.py`.",
        "![The shares as bars](budget.png)",
        table(["r", "gadget", "decoder", "rate", "slope", *SOURCES], map(cells, CASES, rows)),
    )
