"""This public function compares several codes, each with its best scheme."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from qhft.api.code import CodeLike, code_from, group_of
from qhft.api.comparing import Comparison, compare
from qhft.building.finding_schemes import is_built_in
from qhft.codes.distance import check_fault_count, check_faults, distance
from qhft.codes.stabilizer_group import StabilizerGroup
from qhft.decoders.ideal import check_size
from qhft.errors import InputError, note, quietly
from qhft.files import PathLike
from qhft.reports import code_ranking, style
from qhft.reports.code_ranking import CodeRank
from qhft.tables import Part, Shown, Table, number

_MOST_CODES = 20


@dataclass(frozen=True)
class CodeComparison(Shown):
    """This holds the `comparisons` of the schemes of each code, and the `ranking` of the codes for each logical qubit.

    If `is_steady`, the ranking is that of a running memory. It is that of a shot if the running memory was left out, or
    if the codes' memories have no p in common. `figure` draws the best scheme of each code.
    """

    comparisons: list[Comparison]
    ranking: list[CodeRank]
    is_steady: bool
    figure: Path

    def _parts(self) -> list[Part]:
        rows = ([x.code, x.scheme, x.decoder, f"{x.p:g}", *map(number, (x.rate, x.low, x.high))] for x in self.ranking)
        return [
            f"These are the failure rates of one logical qubit in a {'cycle' if self.is_steady else 'shot'}.\n",
            Table(["code", "scheme", "decoder", "p", "rate", "95% low", "95% high"], rows),
        ]


def _folder_names(groups: list[StabilizerGroup]) -> list[str]:
    """Returns a plain name for the folder of each code. Where two would be alike, they also get their places."""
    names = [re.sub(r"[^a-z0-9]+", "-", group.name.lower()).strip("-")[:40] or "code" for group in groups]
    return [name if names.count(name) == 1 else f"{name}_{place}" for place, name in enumerate(names, 1)]


def _faults_for(group: StabilizerGroup, faults: int) -> int:
    """Returns the most faults, up to so many, that a scheme can be made for on this code."""
    weight = distance(group, 2 * faults + 2).weight
    allowed = min(faults, 2 if weight == 4 else (weight - 1) // 2)
    with quietly():
        check_faults(group, 1)
    if allowed < faults:
        note(f"{group.name} has distance {weight}, so its schemes are for --faults {allowed}.")
    return allowed


def compare_codes(
    codes: Iterable[CodeLike],
    *,
    schemes: Iterable[str] | None = None,
    faults: int = 1,
    out: PathLike = "qhft-results",
    **options: Any,
) -> CodeComparison:
    """Runs `compare` on each of the codes, and ranks their best schemes by the failures of each logical qubit.

    Each code gets a folder of its own in `out`, and the figure of all is codes.png there. The `schemes` are built-in
    names. A code whose distance does not allow so many `faults` gets as many as it does. The other `options` are those
    of `compare`. Cycles differ in length, so give a `period` if resting qubits matter.
    """
    if isinstance(codes, str) or not 1 <= len(codes := list(codes)) <= _MOST_CODES:
        raise InputError(f"Give a list of up to {_MOST_CODES} codes, such as ['steane', 'hamming:4'].")
    names = [schemes] if isinstance(schemes, str) else list(schemes or ())
    if not all(map(is_built_in, names)):
        raise InputError("A scheme of your own is for one code. Give built-in schemes, or a single code.")
    check_fault_count(faults)
    groups = [group_of(code) for code in codes]
    for group in groups:
        check_size(group)
    allowed = [_faults_for(group, faults) for group in groups]
    figure = Path(out) / "codes.png"
    style.check_figure_path(figure)
    comparisons = [
        compare(code_from(group), schemes=names, faults=own_faults, out=Path(out) / folder, **options)
        for group, own_faults, folder in zip(groups, allowed, _folder_names(groups), strict=True)
    ]
    for view in ("memory", "points"):
        by_code = [[point for row in done.schemes for point in getattr(row, view)] for done in comparisons]
        if best := code_ranking.best_points(by_code, comparisons[0].device_p):
            code_ranking.plot_codes(by_code, best, figure)
            return CodeComparison(comparisons, code_ranking.ranking(best), view == "memory", figure)
    raise InputError("The codes have no p in common. Give --p.")
