"""These functions lay out sampled points as tables."""

from collections.abc import Iterator, Sequence
from typing import Any

from qhft.counts.point import Point
from qhft.counts.shown_names import (
    decoder_name,
    shown_setup,
    with_distinct_codes,
    with_noise_as_given,
    with_preset_names,
)
from qhft.models.tradeoff import tradeoff_table
from qhft.noise.noise_models import KNOBS, SPECIAL_KNOBS
from qhft.tables import Part, Shown, Table, number

# A heading names these settings.
_HEADING = (
    "gadget",
    "control",
    "noise",
    "device",
    *KNOBS,
    *SPECIAL_KNOBS,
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
    *KNOBS,
    *SPECIAL_KNOBS,
    "device",
    "ahead",
    "decoder",
    "decoder_name",
    "width",
    "start",
    "end",
    "basis",
    "postselect",
    "max_doubt",
    "resets",
    "cycles",
    "period",
    "reuse",
    "faults",
)


def _has_cycles(setup: dict[str, Any]) -> bool:
    """Says whether a point has cycles. A whole circuit has none unless --cycles names some."""
    return "circuit" not in setup or setup["cycles"] > 1


def _can_discard(point: Point) -> bool:
    is_postselected = point.metadata.get("postselect", "retry") != "retry"
    return is_postselected or "max_doubt" in point.metadata or bool(point.discards)


def heading(point: Point) -> str:
    """Returns a line that names the point's experiment, with its newline."""
    setup = with_noise_as_given(point.metadata) | {"decoder": decoder_name(point.metadata)}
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


class Points(Shown, list[Point]):
    """This is a list of points, which is shown as a table."""

    def _parts(self) -> Iterator[Part]:
        if len(headings := {heading(point) for point in self}) == 1:
            yield headings.pop()
        yield from tables_of(self) if self else ["There are no points."]


def tables_of(points: Sequence[Point]) -> Iterator[Part]:
    """Yields a table with a row for each point, and then those of any observables and any tradeoff of each."""
    setups = with_preset_names(with_distinct_codes([shown_setup(point) for point in points]))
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
        columns["qubits"] = [point.metadata.get("qubits") for point in points]
        columns["depth"] = [point.metadata.get("depth") for point in points]
        columns["mean depth"] = [number(point.mean_depth, ".1f") for point in points]
    columns["seconds"] = [f"{point.seconds:.2f}" for point in points]
    yield Table(list(columns), zip(*columns.values(), strict=True))
    if "per step" in columns:
        yield (
            "A shot here lasts until the effects of its faults are over, so the rate per cycle is below errors / "
            "shots.\nThe rate per step divides that by the mean depth, which flatters a slow scheme."
        )
    for point in points:
        if point.observables:
            yield from _observables(point, shown_setup(point)["scheme"])
        if point.tradeoff:
            yield f"\nThe shots at each limit on the doubt: {shown_setup(point)['scheme']}, p = {point.p:g}"
            yield tradeoff_table(point.tradeoff, point.shots)


def _rate_columns(points: Sequence[Point]) -> dict[str, str]:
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


def _rate_cell(point: Point, name: str) -> str:
    if "cycle" in name and not _has_cycles(point.metadata):
        return number(None)
    return number(getattr(point, name))


def _observables(point: Point, scheme: str) -> Iterator[Part]:
    yield f"\nShots in which a logical operator is flipped: {scheme}, p = {point.p:g}"
    rows = []
    if point.errors_x is not None:
        rows += [("any X", "", point.errors_x), ("any Z", "", point.errors_z)]
    rows += [(row["name"], _shortened(row["operator"] or ""), row["errors"]) for row in point.observables or ()]
    kept = max(point.shots - point.discards, 1)
    yield Table(
        ["logical", "operator", "errors", "rate"],
        ([name, operator, f"{errors:,}", number((errors or 0) / kept)] for name, operator, errors in rows),
    )


def _shortened(text: str) -> str:
    return text if len(text) <= 64 else f"{text[:61]}..."
