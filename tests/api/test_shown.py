"""Results print well, and show as tables and pictures in a notebook."""

import pickle
from itertools import pairwise
from pathlib import Path
from xml.etree import ElementTree

import pytest
import stim

import qhft

STEANE = {"code": "steane", "noise": "gate"}


def cells(result):
    """Returns the rows of the first table in a result's HTML, which has to be well formed."""
    table = ElementTree.fromstring(f"<div>{result._repr_html_()}</div>").find("table")
    return [[cell.text for cell in row] for row in table.iter("tr")]


def test_points_are_a_list_that_prints_as_the_command_does(cli):
    points = qhft.run(qhft.Experiment("minimal", **STEANE), [1e-3, 2e-3], shots=10**5, seed=1, out="counts.csv")
    assert isinstance(points, list) and points == list(points) == pickle.loads(pickle.dumps(points))
    report = cli("run --code steane --noise gate --p 1e-3 2e-3 --shots 1e5 --out counts.csv").out
    assert str(qhft.read_counts("counts.csv")) in report
    headings, *rows = cells(points)
    assert [row[headings.index("errors")] for row in rows] == [f"{point.errors:,}" for point in points]


@pytest.mark.parametrize(("name", "value"), [("postselect", "flags"), ("ahead", True), ("resets", False)])
def test_points_that_differ_in_one_setting_get_a_column_for_it(tmp_path, name, value):
    for more in ({}, {name: value}):
        experiment = qhft.Experiment("joint", code="steane", noise="sd6", control="once", decoder="beam", **more)
        qhft.run(experiment, 1e-3, shots=10, seed=1, out=tmp_path / "counts.csv")
    headings, *rows = cells(qhft.read_counts(tmp_path / "counts.csv"))
    assert [row[headings.index(name)] for row in rows] == ["-", str(value)]


def test_a_steady_point_prints_its_rate_a_cycle():
    [point] = qhft.run(qhft.Experiment("minimal", **STEANE), 3e-3, shots=10**5, seed=1, steady=True)
    assert f"a cycle is {point.rate_per_cycle:.3e}, from {point.cycle_low:.3e}" in str(point)


def test_a_name_stays_text_in_a_notebook(cli):
    for name in ("<b>&.stim", "plain.stim"):
        Path(name).write_text("X_ERROR(0.1) 0\nM 0\nOBSERVABLE_INCLUDE(0) rec[-1]")
        qhft.run(qhft.Experiment.from_circuit(name), None, shots=10, out="counts.csv")
    assert "<b>&.stim" in cells(qhft.read_counts("counts.csv"))[1]


@pytest.mark.parametrize(("scheme", "start"), [("minimal", "None of the"), ("plain", "FAILS: ")])
def test_an_audit_begins_with_its_verdict(scheme, start):
    report = qhft.audit(qhft.Experiment(scheme, **STEANE))
    assert str(report).startswith(start) and (report.offenders[0].fault in str(report) if report.logical else True)
    assert sum(int(row[-1]) for row in cells(report)[1:]) == report.logical


def test_an_estimate_and_a_budget_show_their_figures():
    experiment = qhft.Experiment("minimal", **STEANE)
    estimate, budget = qhft.estimate(experiment, 1e-6, seed=1), qhft.budget(experiment, 1e-4, precision=0.2, seed=1)
    assert cells(estimate)[1][:2] == ["1e-06", f"{estimate.rates[0].rate:.3e}"]
    assert cells(budget)[1][:2] == ["two-qubit gate", f"{budget.groups[0].share:.4f}"]
    assert qhft.plot_budget(budget)._repr_png_().startswith(b"\x89PNG")


def test_comparisons_show_their_rates(tmp_path):
    options = {"schemes": ["minimal"], "p": [1e-3], "max_errors": 50, "memory": False, "seed": 1, "out": tmp_path}
    found = qhft.compare_codes(["steane", "five-qubit"], **options)
    assert [row[4] for row in cells(found)[1:]] == [f"{rank.rate:.3e}" for rank in found.ranking]
    first = found.comparisons[0]
    assert str(first).startswith(first.summary) and f"{first.schemes[0].points[0].rate:.3e}" in cells(first)[1]


def test_a_plot_returns_its_figure_only_without_a_path(tmp_path):
    circuit = stim.Circuit.generated("repetition_code:memory", distance=3, rounds=2, after_clifford_depolarization=0.02)
    points = qhft.run(qhft.Experiment.from_circuit(circuit), None, shots=2000, seed=1, tradeoff=True)
    for plot in (qhft.plot, qhft.plot_tradeoff):
        assert plot(points)._repr_png_().startswith(b"\x89PNG")
        assert plot(points, tmp_path / "figure.svg") is None


@pytest.mark.parametrize("ps", [(1e-3,), (1e-3, 2e-3), (3e-4, 3e-3), (1e-4, 1e-3), (1e-4, 4e-3)])
def test_the_labels_of_a_short_axis_of_p_do_not_overlap(ps):
    figure = qhft.plot(qhft.run(qhft.Experiment("minimal", **STEANE), ps, shots=10**7, seed=1))
    figure.draw_without_rendering()
    for ax in figure.axes:
        low, high = ax.get_xlim()
        labels = [x for x in ax.get_xticklabels(which="both") if x.get_text() and low <= x.get_position()[0] <= high]
        boxes = sorted((label.get_window_extent() for label in labels), key=lambda box: box.x0)
        assert len(boxes) > 1 and all(left.x1 < right.x0 for left, right in pairwise(boxes))
