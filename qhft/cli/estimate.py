"""The `estimate` command computes failure rates that are too low to sample."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

import qhft
from qhft.cli import display, reading
from qhft.cli import options as o

if TYPE_CHECKING:
    from qhft.models.fault_model import FaultModel


def estimate_json(result: "qhft.Estimate") -> list[dict[str, Any]]:
    """Returns a row for each p of an estimate, as --json prints it. Every row repeats the leading terms."""
    from qhft.models.rates import any_of

    terms = {
        key: getattr(result, key)
        for key in ("linear", "quadratic", "pseudo_threshold", "limit", "cubic", "cubic_low", "cubic_high", "rejection")
    }
    rows = [rate._asdict() | terms for rate in result.rates]
    for row, bare in zip(rows, result.bare or (), strict=False):
        row["bare"] = bare
    for row, depth in zip(rows, result.mean_depths or (), strict=False):
        row |= {"rate_per_cycle": row["rate"], "cycle_low": row["low"], "cycle_high": row["high"], "mean_depth": depth}
        row |= {
            "rate_per_step": any_of(row["rate"], 1 / depth),
            "resting_pseudo_threshold": result.resting_pseudo_threshold,
        }
    return rows


@o.with_shared_options
def estimate(
    shared: o.Shared,
    p: o.Ps = None,
    precision: Annotated[float, typer.Option(help="The relative half-width to aim for.")] = 0.01,
    seed: o.Seed = None,
    steady: o.Steady = False,
    time_limit: o.SamplingTimeLimit = None,
    workers: o.Workers = None,
    json: o.Json = False,
) -> None:
    """Compute rates too low to sample, and the exact terms in p and p^2.

    Where failures need many faults close together, it finds them by splitting, at any distance and with post-selection.
    The interval then comes from independent chains.

    p runs from 1e-7 to 1e-3 unless --p is given. The JSON is a list with p, rate, low, high, linear, quadratic, cubic,
    limit, pseudo_threshold and rejection. A device adds bare, the chance that any of k unprotected qubits fails in the
    same time.

    Example: qhft estimate --scheme shor --noise depolarizing --p 1e-7 1e-5 1e-3
    """
    from qhft.analysis.estimate_report import leading_terms
    from qhft.api.experiment import sampled_model_of
    from qhft.models.rates import has_both_bases

    ps = reading.read_ps(p)
    experiment = reading.experiment(shared)
    if not ps:
        ps = [1e-7, 1e-6, 1e-5, 1e-4, 1e-3] if experiment.written_p is None else [experiment.written_p]
    with display.step_progress():
        result = qhft.estimate(
            experiment, ps, precision=precision, seed=seed, steady=steady, time_limit=time_limit, workers=workers
        )
    model = sampled_model_of(experiment)
    is_of_both_bases = has_both_bases(model.metadata)
    adds_rate_a_cycle = not is_of_both_bases and experiment.cycles > 1
    rows = _rows(result, experiment, model, adds_rate_a_cycle=adds_rate_a_cycle)
    if json:
        display.print_json(rows)
        display.say_noise_scale(experiment, ps, as_note=True)
        return
    print(f"{leading_terms(result)}\n")
    _print_rates(rows, steady=steady, adds_rate_a_cycle=adds_rate_a_cycle)
    print()
    display.say_whether_worth_it(model.metadata["k"], rows, steady=steady)
    display.say_noise_scale(experiment, ps, as_note=False)
    can_discard = bool(experiment.postselect) or experiment.max_doubt is not None
    if experiment.postselect == "retry" and experiment.max_doubt is None:
        print(f"Preparations are repeated until they pass. A shot has {result.rejection:.6g} p retries, at low p.")
    elif can_discard or result.rejection:
        print(
            f"The rates are among the shots that are kept. A shot is discarded with {result.rejection:.6g} p, at low p."
        )
    if is_of_both_bases and not can_discard:
        _print_thresholds(result, steady)


def _rows(
    result: "qhft.Estimate", experiment: "qhft.Experiment", model: "FaultModel", *, adds_rate_a_cycle: bool
) -> list[dict[str, Any]]:
    """Returns the rows of `estimate_json`, with the figures that need the experiment and its sampled `model` too."""
    from qhft.analysis.cycle_rate import rate_a_cycle
    from qhft.models.rates import any_of, per_second

    has_durations = bool(model.metadata.get("cycle_seconds"))
    rows = estimate_json(result)
    for row in rows:
        row["depth"] = experiment.resources["depth"]
        if has_durations or adds_rate_a_cycle:
            a_cycle = rate_a_cycle(model, row["p"], row["rate"])  # this may have to sample
            if has_durations:
                a_step = a_cycle and any_of(a_cycle, 1 / row.get("mean_depth", row["depth"]))
                row["rate_per_second"] = per_second(a_step, model.metadata)
            if adds_rate_a_cycle:
                row["rate_per_cycle"] = a_cycle
        if experiment.written_p:
            row["noise_scale"] = row["p"] / experiment.written_p
    return rows


def _print_rates(rows: list[dict[str, Any]], *, steady: bool, adds_rate_a_cycle: bool) -> None:
    columns = {"per cycle" if steady else "rate": "rate", "95% low": "low", "95% high": "high"}
    if adds_rate_a_cycle:
        columns["per cycle"] = "rate_per_cycle"
    if steady:
        columns["per step"] = "rate_per_step"
    if "rate_per_second" in rows[0]:
        columns["per second"] = "rate_per_second"
    if "bare" in rows[0]:
        columns["bare"] = "bare"
    display.print_table(
        ["p", *columns], ([f"{row['p']:g}", *(display.number(row[key]) for key in columns.values())] for row in rows)
    )


def _print_thresholds(result: "qhft.Estimate", steady: bool) -> None:
    if result.limit:
        print(f"No decoder can keep an endless memory with this circuit below {result.limit:.6g} p^2 a cycle.")
    print("Pseudo-threshold:", _threshold(result.pseudo_threshold))
    print("(the p at which a cycle fails as often as k unencoded qubits that each depolarize with p once a cycle)")
    if steady:
        print(
            "Against unencoded qubits that rest for as long as a cycle takes:",
            _threshold(result.resting_pseudo_threshold),
        )


def _threshold(p: float | None) -> str:
    return f"{p:.2e}" if p else "none found"
