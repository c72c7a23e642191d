"""These functions print sampled points as tables, for `run` and `sweep`."""

from typing import TYPE_CHECKING, Any

from qhft.cli.display import number, print_table

if TYPE_CHECKING:
    from qhft import Point


# A heading names these settings.
_HEADING = (
    "gadget",
    "control",
    "noise",
    "device",
    "bias",
    "erasure",
    "loss",
    "leakage",
    "unseen",
    "ahead",
    "decoder",
    "width",
    "start",
    "end",
    "basis",
    "postselect",
    "max_doubt",
    "resets",
    "cycles",
    "period",
    "faults",
)


# Each of these settings gets a column if the points differ in it.
_SETTINGS = (
    "code",
    "scheme",
    "gadget",
    "control",
    "noise",
    "input",
    "spam",
    "idle",
    "wait",
    "bias",
    "erasure",
    "loss",
    "leakage",
    "unseen",
    "device",
    "decoder",
    "decoder_name",
    "width",
    "start",
    "end",
    "basis",
    "max_doubt",
    "cycles",
    "period",
    "reuse",
    "faults",
)


def _has_cycles(setup: dict[str, Any]) -> bool:
    """Says whether a point has cycles. A whole circuit has none unless --cycles names some."""
    return "circuit" not in setup or setup["cycles"] > 1


def _can_discard(point: "Point") -> bool:
    is_postselected = point.metadata.get("postselect", "retry") != "retry"
    return is_postselected or "max_doubt" in point.metadata or bool(point.discards)


def heading(point: "Point") -> str:
    """Returns a line that names the point's experiment, with its newline."""
    from qhft.counts.shown_names import decoder_name

    setup = point.metadata | {"decoder": decoder_name(point.metadata)}
    if "resets" in setup:
        setup["resets"] = "none"
    if setup.get("steady"):
        setup["cycles"] = "endless"
    if not _has_cycles(setup):
        del setup["cycles"]
    settings = ", ".join(f"{key.replace('_', ' ')} {setup[key]}" for key in _HEADING if setup.get(key, "own") != "own")
    if "circuit" in setup:
        return f"{setup['circuit']}, {settings}\n"
    # A user's circuit or sequence names the code that it measures after itself.
    code = "its own code" if setup["code"] == setup["scheme"] else setup["code"]
    return f"{setup['scheme']} on {code} [[{setup['n']},{setup['k']}]], {settings}\n"


def print_points(points: list["Point"]) -> None:
    """Prints a table with a row for each point, and then those of any observables and any tradeoff of each."""
    from qhft.counts.shown_names import shown_setup, with_distinct_codes

    setups = with_distinct_codes([shown_setup(point) for point in points])
    columns: dict[str, list[object]] = {}  # the cells under each heading
    for key in _SETTINGS:
        if len({setup.get(key) for setup in setups}) > 1:
            columns[key] = [setup.get(key, "-") for setup in setups]
    columns["p"] = [f"{point.p:g}" for point in points]
    if any(point.noise_scale not in (None, 1) for point in points):
        columns["noise scale"] = [number(point.noise_scale, ".4g") for point in points]
    if any(point.retries is not None for point in points):
        columns["retries"] = [number(point.retries, ".3g") for point in points]
    for name in ("shots", "discards", "errors") if any(map(_can_discard, points)) else ("shots", "errors"):
        columns[name] = [f"{getattr(point, name):,}" for point in points]
    for title, name in _rate_columns(points).items():
        columns[title] = [_rate_cell(point, name) for point in points]
    if any(point.bare is not None for point in points):
        columns["bare"] = [number(point.bare) for point in points]
    if "per step" in columns:
        columns["depth"] = [point.metadata.get("depth") for point in points]
        columns["mean depth"] = [number(point.mean_depth, ".1f") for point in points]
    columns["seconds"] = [f"{point.seconds:.2f}" for point in points]
    print_table(list(columns), zip(*columns.values(), strict=True))
    for point in points:
        if point.observables:
            _print_observables(point, shown_setup(point)["scheme"])
        if point.tradeoff:
            print(f"\nThe shots at each limit on the doubt: {shown_setup(point)['scheme']}, p = {point.p:g}")
            print_tradeoff(point.tradeoff, point.shots)


def print_tradeoff(tradeoff: list[dict[str, Any]], shots: int) -> None:
    """Prints a tradeoff of so many shots, without the limits that discard no more than the one before."""
    from qhft.models.rates import interval

    rows: dict[int, list[str]] = {}
    for limit, discards, errors in (row.values() for row in tradeoff):
        kept = shots - discards
        rates: list[Any] = [errors / kept, *interval(errors, kept)] if kept else [None] * 3
        cells = [f"{limit:.3g}", f"{discards:,}", number(discards / max(shots, 1)), f"{errors:,}", *map(number, rates)]
        rows.setdefault(discards, cells)
    print_table(["max doubt", "discards", "share", "errors", "rate", "95% low", "95% high"], rows.values())


def _rate_columns(points: list["Point"]) -> dict[str, str]:
    """Returns the headings of the rates that suit these points, each with its attribute of `Point`."""
    if all(point.metadata.get("steady") for point in points):
        columns = {
            "per cycle": "rate_per_cycle",
            "95% low": "cycle_low",
            "95% high": "cycle_high",
            "per step": "rate_per_step",
        }
    else:
        columns = {"rate": "rate", "95% low": "low", "95% high": "high"}
        if any(_has_cycles(point.metadata) for point in points):
            columns["per cycle"] = "rate_per_cycle"
        if any(point.metadata["cycles"] > 1 for point in points):
            columns |= {"its 95% low": "cycle_low", "its 95% high": "cycle_high"}
    if any("cycle_seconds" in point.metadata for point in points):
        columns["per second"] = "rate_per_second"
    return columns


def _rate_cell(point: "Point", name: str) -> str:
    if "cycle" in name and not _has_cycles(point.metadata):
        return number(None)
    return number(getattr(point, name))


def _print_observables(point: "Point", scheme: str) -> None:
    print(f"\nShots in which a logical operator is flipped: {scheme}, p = {point.p:g}")
    rows = []
    if point.errors_x is not None:
        rows += [("any X", "", point.errors_x), ("any Z", "", point.errors_z)]
    rows += [(row["name"], _shortened(row["operator"] or ""), row["errors"]) for row in point.observables or ()]
    kept = max(point.shots - point.discards, 1)
    print_table(
        ["logical", "operator", "errors", "rate"],
        ([name, operator, f"{errors:,}", number((errors or 0) / kept)] for name, operator, errors in rows),
    )


def _shortened(text: str) -> str:
    return text if len(text) <= 64 else f"{text[:61]}..."
