"""This module prints the report of a comparison. Its answer comes first, then the best scheme, then the files."""

from typing import TYPE_CHECKING, Any

from qhft.cli import display
from qhft.cli.comparison_details import common_setup, print_details, shot_rate_cell
from qhft.cli.glossary import print_text

if TYPE_CHECKING:
    from qhft import CodeComparison, Comparison, Point, SchemeResult
    from qhft.reports.ratios import Ratios

# These keep the report on one screen. `--details` lifts them.
_MOST_RANKED, _MOST_WARNINGS = 12, 3
# At most so many of the user's own schemes get a line on their standing.
_MOST_OWN = 3


def print_report(result: "Comparison", *, details: bool) -> None:
    """Prints the report of a finished comparison, apart from what `print_first_answer` has printed."""
    _print_own_standing(result)
    _print_answer(result)
    _print_ranking(result, None if details else _MOST_RANKED)
    _print_warnings(result, details)
    print()
    print_text(f"The figures are {result.figure} and {result.full_figure}.")
    print_text(f"The counts are in {' and '.join(map(str, filter(None, (result.counts, result.memory_counts))))}.")
    if details:
        print_details(result)
    else:
        print("--details explains the terms, and adds the costs, the audits and the rates at every p.")


def _views(result: "Comparison") -> "dict[str, Ratios | None]":
    """Returns the paper's ratios for a "shot" and for a running "memory". Either is None if it is not known."""
    from qhft.reports.ratios import paper_schemes, ratios

    schemes = paper_schemes([row.name for row in result.schemes])
    return {
        "shot": ratios([point for row in result.schemes for point in row.points], schemes, result.device_p),
        "memory": ratios([point for row in result.schemes for point in row.memory], schemes, result.device_p),
    }


def answer_json(result: "Comparison") -> dict[str, Any]:
    """Returns the paper's ratios as --json prints them."""

    def as_json(ratios: "Ratios") -> dict[str, Any]:
        schemes = [point.metadata["scheme"] for point in ratios.points]
        return {"p": ratios.p, "schemes": schemes, "ratios": ratios.values, "uncertainty": ratios.uncertainty}

    return {view: as_json(ratios) if ratios else None for view, ratios in _views(result).items()}


def _decoder(point: "Point") -> str:
    from qhft.counts.shown_names import decoder_name

    return decoder_name(point.metadata)


def _title(point: "Point") -> str:
    """Returns the name that the paper gives a point's scheme. Its lengths hold for one fault on a Hamming code."""
    setup = point.metadata
    has_length = setup["code"].startswith("hamming:") and "faults" not in setup
    if setup["scheme"] == "shor":
        return "Shor repetition"
    if setup["scheme"] == "css":
        return "CSS 4r-2" if has_length else "the CSS scheme"
    return "2r+1" if has_length else "the short sequence"


def _settings(result: "Comparison", left_out: tuple[str, ...] = ()) -> str:
    setup = common_setup(result)
    keys = ("noise", "device", "input", "spam", "idle", "wait", "bias", "ahead", "gadget", "period", "faults")
    return ", ".join(f"{key} {setup[key]}" for key in keys if key not in left_out and setup.get(key, "own") != "own")


def _conditions(result: "Comparison") -> str:
    return "The code is {code} [[{n},{k}]], with ".format(**common_setup(result)) + f"{_settings(result)}."


def _ratio_cells(ratios: "Ratios") -> list[str]:
    return ["1", *(f"{value:#.2g}" if value < 9.95 else f"{value:,.0f}" for value in ratios.values[1:])]


def _span(view: str, ratios: "Ratios") -> str:
    """Returns the words for the stretch of time that the ratios of a view are for."""
    cycles = ratios.points[0].metadata["cycles"]
    if view == "memory":
        return "a running memory"
    return "one cycle" if cycles == 1 else f"{cycles:,} cycles"


def _print_ratios(view: str, ratios: "Ratios", *, is_first: bool) -> None:
    """Prints the ratios of one view. The first to be printed comes under the question that they answer."""
    if is_first:
        short, *rivals = map(_title, ratios.points)
        print(f"How often does {short} fail, beside {' and '.join(rivals)}?")
    print(f"  In {_span(view, ratios)}: {' : '.join(_ratio_cells(ratios))} (\u00b1{max(ratios.uncertainty, 0.01):.0%})")


def _has_own_schemes(result: "Comparison") -> bool:
    from qhft.building.finding_schemes import is_built_in

    return not all(is_built_in(row.name) for row in result.schemes)


def print_first_answer(result: "Comparison") -> None:
    """Begins the report with what the shots alone tell, and `print_report` goes on from there.

    A report on the user's own schemes begins with their standing instead, which has to wait for the running memory.
    """
    if not _has_own_schemes(result) and (ratios := _views(result)["shot"]):
        _print_ratios("shot", ratios, is_first=True)


def _print_answer(result: "Comparison") -> None:
    views = {view: ratios for view, ratios in _views(result).items() if ratios}
    if "shot" in views and _has_own_schemes(result):
        _print_ratios("shot", views["shot"], is_first=True)
    if "memory" in views:
        _print_ratios("memory", views["memory"], is_first="shot" not in views)
    if views:
        rows = []
        for view, ratios in views.items():
            decoders = dict.fromkeys(map(_decoder, ratios.points)) if view == "shot" else map(_decoder, ratios.points)
            rates = (f"{rate:.2e}" for rate in ratios.rates)
            rows.append([_span(view, ratios), f"{ratios.p:g}", *rates, ", ".join(decoders)])
        names = [f"{_title(point)} (`{point.metadata['scheme']}`)" for point in next(iter(views.values())).points]
        display.print_table(["failure rate in", "p", *names, "decoders"], rows)
    print_text(_conditions(result))
    if result.memory_counts:
        print("A running memory repeats the cycle for ever. Its rate is for a cycle, with each scheme's best decoder.")
    print()
    print_text(f"Which scheme is best? {result.summary}")


def _ranking(result: "Comparison") -> "tuple[list[Point], dict[str, Point]]":
    """Returns the points of the shots from best to worst, and those of the running memories by their schemes.

    All are at one p: that of a device as written, or else the least that has failures.
    """
    memory = [point for row in result.schemes for point in row.memory]
    shots = [point for row in result.schemes for point in row.points]
    failing = [point.p for point in memory if point.errors] or [point.p for point in shots if point.errors]
    p = result.device_p or min(failing, default=None)
    steady = {point.metadata["scheme"]: point for point in memory if point.p == p}

    def rank(shot: "Point") -> tuple[float, float]:
        point = steady.get(shot.metadata["scheme"])
        return (point and point.cycle_high) or 1.0, shot.high

    return sorted((point for point in shots if point.p == p), key=rank), steady


def _print_own_standing(result: "Comparison") -> None:
    """Prints how a user's schemes fare. Only intervals that do not overlap count as a win or a loss."""
    from qhft.building.finding_schemes import is_built_in

    ranked, steady = _ranking(result)
    if len(ranked) < 2:
        return
    if all(shot.metadata["scheme"] in steady for shot in ranked):
        view = "a running memory"
        intervals = {name: (point.cycle_low or 0.0, point.cycle_high or 1.0) for name, point in steady.items()}
    else:
        view = "a shot"
        intervals = {shot.metadata["scheme"]: (shot.low, shot.high) for shot in ranked}
    for name in [name for name in intervals if not is_built_in(name)][:_MOST_OWN]:
        low, high = intervals[name]
        wins = sum(high < other_low for other_low, _ in intervals.values())
        losses = sum(other_high < low for _, other_high in intervals.values())
        ties = len(intervals) - 1 - wins - losses
        print_text(
            f"In {view} at p = {ranked[0].p:g}, {name} fails less than {wins} of the other schemes, "
            f"more than {losses}, and is too close to tell from {ties}."
        )


def _print_ranking(result: "Comparison", most: int | None) -> None:
    """Prints a table of at most so many schemes from best to worst, with any surface codes below them."""
    from qhft.counts.shown_names import plural

    ranked, steady = _ranking(result)
    if not ranked:
        return
    p = ranked[0].p
    cycles = ranked[0].metadata["cycles"]
    has_memory = result.memory_counts is not None
    memory_columns = {"running memory": "rate_per_cycle", "95% low": "cycle_low", "95% high": "cycle_high"}
    if any(point.rate_per_second is not None for point in steady.values()):
        memory_columns["per second"] = "rate_per_second"
    headings = ["scheme", "qubits", f"{cycles:,} {plural('cycle', cycles)}"]
    if has_memory:
        headings += [*memory_columns, "its decoder"]

    def cells(shot: "Point") -> list[object]:
        row = [shot.metadata["scheme"], shot.metadata["qubits"], shot_rate_cell(shot)]
        if has_memory:
            point = steady.get(shot.metadata["scheme"])
            row += [display.number(getattr(point, key, None), ".2e") for key in memory_columns.values()]
            row.append(_decoder(point) if point else "-")
        return row

    shown = ranked[:most]
    surface = [point for point in result.surface if point.p == p]
    as_written = ", the device as written" if result.device_p else ""
    print(f"\nThe schemes by their failures at p = {p:g}{as_written}:")
    display.print_table(headings, map(cells, shown + surface))
    if len(ranked) > len(shown):
        print(f"{len(ranked) - len(shown)} more schemes fail more often than these.")
    if has_memory and len(steady) < len(ranked):
        print("A running memory that fails every few cycles has no well-defined rate, and shows as -.")


def _warning(row: "SchemeResult", details: bool) -> str | None:
    """Returns a warning if a scheme fails its audit, or passes the paper's model but not the model `gate`."""
    from qhft.sequences.verifying import gate_warning

    if row.audit.logical:
        first = row.audit.offenders[0]
        what = "Some sets of faults" if first.kind == "sets" else "Some single faults"
        effect = "" if first.kind == "sets" else ", so its rate has a term linear in p"
        return f"{what} fail a shot of {row.name}{effect}. `qhft audit` lists them."
    if row.verdicts.get("paper") and (warning := gate_warning(row.verdicts["gate"])):
        is_shown = details or not row.verdicts["gate"].is_mild
        return f"{row.name} is fault tolerant in the paper's model, but {warning}." if is_shown else None
    return None


def _print_warnings(result: "Comparison", details: bool) -> None:
    if period := result.schemes[0].points[0].metadata.get("period"):
        print_text(f"Each cycle that takes no branch lasts {period} time steps.")
        if too_long := [name for name, why in result.skipped.items() if "does not fit the period" in why]:
            print_text(f"These do not fit that period: {', '.join(too_long)}.")
    else:
        print("The cycles differ in length. --period T gives them all the same time.")
    warnings = [warning for row in result.schemes if (warning := _warning(row, details))]
    shown = warnings if details else warnings[:_MOST_WARNINGS]
    for warning in shown:
        print_text(warning)
    if len(warnings) > len(shown):
        print(f"--details has such warnings for {len(warnings) - len(shown)} more schemes.")


def print_code_ranking(ranked: "CodeComparison") -> None:
    """Prints the report of a comparison of several codes."""
    best, *others = ranked.ranking
    first = ranked.comparisons[0]
    span = "a cycle of a running memory" if ranked.is_steady else "a shot"
    tied = [row.code for row in others if row.low <= best.high]
    verdict = f"{best.code} fails least" + (f", but is too close to tell from {', '.join(tied)}" if tied else "")
    print_text(f"For each logical qubit, in {span} at p = {best.p:g}, {verdict}.")
    print()
    display.print_table(
        ["code", "size", "best scheme", "decoder", "qubits for each", "rate for each", "95% low", "95% high"],
        (
            [code, f"[[{n},{k}]]", scheme, decoder, f"{qubits / k:.1f}", *(display.number(x, ".2e") for x in rates)]
            for code, n, k, scheme, decoder, qubits, _, *rates in ranked.ranking
        ),
    )
    print_text(f"All have {_settings(first, left_out=('gadget', 'faults'))}.")
    if not common_setup(first).get("period"):
        print("The cycles differ in length. --period T gives them all the same time.")
    for result in ranked.comparisons:
        for warning in filter(None, (_warning(row, False) for row in result.schemes if row.audit.logical)):
            print_text(f"On {common_setup(result)['code']}: {warning}")
    print_text(f"The figure is {ranked.figure}, and each code's own comparison is in a folder beside it.")
