"""Design, verify, compile and simulate short fault-tolerant syndrome measurement sequences.

The names in `__all__` are the public API. Everything else, the submodules too, may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from qhft.analysis.auditing import Audit, Offender, audit
    from qhft.analysis.estimating import Estimate, EstimatedRate, estimate
    from qhft.analysis.exporting import export
    from qhft.analysis.injecting import Trace, fault_places, inject
    from qhft.analysis.tuning import tune
    from qhft.codes.code import Code
    from qhft.counts.collecting import run
    from qhft.counts.point import Point
    from qhft.counts.store import read_counts
    from qhft.counts.sweeping import sweep
    from qhft.engines.experiment import Experiment
    from qhft.engines.surface import SurfaceYardstick
    from qhft.errors import InputError
    from qhft.protocols.noise import Noise
    from qhft.reports.comparing import Comparison, SchemeResult, compare
    from qhft.reports.plotting import draw, plot
    from qhft.sequences.bound import refute_short_sequence
    from qhft.sequences.schemes import Scheme
    from qhft.sequences.searching import SearchResult, search
    from qhft.sequences.sequence import Sequence
    from qhft.sequences.verifying import Verdict, assert_fault_tolerant, verify
    from qhft.sequences.witness import Witness

__all__ = [
    "Audit",
    "Code",
    "Comparison",
    "Estimate",
    "EstimatedRate",
    "Experiment",
    "InputError",
    "Noise",
    "Offender",
    "Point",
    "Scheme",
    "SchemeResult",
    "SearchResult",
    "Sequence",
    "SurfaceYardstick",
    "Trace",
    "Verdict",
    "Witness",
    "assert_fault_tolerant",
    "audit",
    "compare",
    "draw",
    "estimate",
    "export",
    "fault_places",
    "inject",
    "plot",
    "read_counts",
    "refute_short_sequence",
    "run",
    "search",
    "sweep",
    "tune",
    "verify",
]
__version__ = "0.1.0"

# Imported on first use, so that `verify` does not wait for Numba or Matplotlib.
_HOMES = {
    "errors": ("InputError",),
    "codes.code": ("Code",),
    "sequences.sequence": ("Sequence",),
    "sequences.witness": ("Witness",),
    "sequences.verifying": ("Verdict", "verify", "assert_fault_tolerant"),
    "sequences.bound": ("refute_short_sequence",),
    "sequences.searching": ("SearchResult", "search"),
    "sequences.schemes": ("Scheme",),
    "protocols.noise": ("Noise",),
    "engines.experiment": ("Experiment",),
    "engines.surface": ("SurfaceYardstick",),
    "analysis.exporting": ("export",),
    "analysis.auditing": ("Audit", "Offender", "audit"),
    "analysis.injecting": ("Trace", "inject", "fault_places"),
    "analysis.estimating": ("Estimate", "EstimatedRate", "estimate"),
    "analysis.tuning": ("tune",),
    "counts.point": ("Point",),
    "counts.store": ("read_counts",),
    "counts.collecting": ("run",),
    "counts.sweeping": ("sweep",),
    "reports.plotting": ("draw", "plot"),
    "reports.comparing": ("Comparison", "SchemeResult", "compare"),
}


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"qhft.{home}"), name)
    raise AttributeError(f"module 'qhft' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
