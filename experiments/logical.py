"""Logical CNOTs on small and concatenated codes, beside surface codes."""

import tempfile
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import stim
from common import GATE_NOISE, IDLE_NOISE, fresh, save_data, side_by_side

import qhft
from qhft.errors import quietly

CNOTS = 2
PROGRAM = stim.Circuit("R 0 1\nCX 0 1\nCX 1 0\nM 0 1\nOBSERVABLE_INCLUDE(0) rec[-1]\nOBSERVABLE_INCLUDE(1) rec[-2]")
MEMORY = stim.Circuit("R 0\nI 0\nM 0\nOBSERVABLE_INCLUDE(0) rec[-1]")
NOISES = {"gate noise": GATE_NOISE, "idle noise": IDLE_NOISE}
PS = {"gate noise": (2e-3, 4e-3), "idle noise": (1e-3, 2e-3)}
# The schemes of the concatenated code are compared on the shorter memory, and where all of them fail often enough to tell.
CONCATENATED_P = {"gate noise": 6e-3, "idle noise": 2e-3}
SCHEMES = ("2r+1", "plain", "joint", "knill")
# Each code has its levels from the outside in, and the seconds that a point of it may take.
CODES = {
    "[[7,1,3]]": (("hamming:3",), 8),
    "[[15,7,3]]": (("hamming:4",), 8),
    "[[49,1,9]]": (("hamming:3", "hamming:3"), 160),
    "[[105,7,9]]": (("hamming:4", "hamming:3"), 200),
    "[[225,49,9]]": (("hamming:4", "hamming:4"), 350),
    "surface, d = 3": (("surface:3",), 8),
    "surface, d = 5": (("surface:5",), 15),
    "surface, d = 7": (("surface:7",), 60),
}
SCHEME_SECONDS, MOST_ERRORS = 55, 2000


class Case(NamedTuple):
    code: str
    schemes: tuple[str, ...]  # from the outside in
    is_memory: bool = False

    @property
    def name(self) -> str:
        return f"{self.code} {' '.join(self.schemes)}{' memory' * self.is_memory}.stim"

    @classmethod
    def usual(cls, code: str) -> "Case":
        return cls(code, ("Stim's",) if code.startswith("surface") else ("joint",) * len(CODES[code][0]))


SINGLE = [Case(code, (scheme,)) for code, scheme in product(("[[7,1,3]]", "[[15,7,3]]"), SCHEMES)]
INSIDE = [Case("[[49,1,9]]", ("joint", scheme), True) for scheme in SCHEMES]
OUTSIDE = [Case("[[49,1,9]]", (scheme, "joint"), True) for scheme in SCHEMES]


def encoded(case: Case) -> qhft.Encoded:
    circuit = MEMORY if case.is_memory else PROGRAM
    for code, scheme in zip(CODES[case.code][0], case.schemes, strict=True):
        options: dict[str, Any] = {"code": code, "scheme": scheme, "control": "once"}
        if scheme == "2r+1":
            options["scheme"] = "cyclic" if code == "hamming:4" else "minimal"
        elif scheme == "Stim's":
            memory = stim.Circuit.generated("surface_code:rotated_memory_z", distance=int(code[-1]), rounds=3)
            options = {"scheme": memory, "start": "reset"}
        result = qhft.encode(circuit, **options)
        circuit = result.circuit
    return result


def _sample(out: Path, case: Case, noise: str, p: float, seconds: float) -> tuple[str, dict[str, Any]]:
    """Samples a point for about so many seconds, and returns the sizes of its circuit."""
    with quietly(), tempfile.TemporaryDirectory() as folder:
        result, path = encoded(case), Path(folder) / case.name
        result.to_file(path)
        experiment = qhft.Experiment.from_circuit(path, noise=NOISES[noise], postselect="retry")
        shots, spent = 10, 0.0
        while spent < 0.7 * seconds:
            [point] = qhft.run(experiment, p, shots=shots, max_errors=MOST_ERRORS, seed=1, out=out, workers=1)
            if point.errors >= MOST_ERRORS:
                break
            spent, shots = point.seconds, int(min(50 * point.shots, point.shots * seconds / point.seconds)) + 1
        sizes = {key: value for key, value in result.to_dict().items() if key != "circuit"}
        if len(case.schemes) == 1:
            sizes["failing_faults"] = qhft.audit(qhft.Experiment.from_circuit(path, postselect="marked")).logical
    return case.name, sizes


def collect() -> None:
    out = fresh("logical/cnots")
    points = {(case, noise, PS[noise][0]): 8 for case, noise in product(SINGLE, NOISES)}
    points |= {
        (case, noise, CONCATENATED_P[noise]): SCHEME_SECONDS for case, noise in product(INSIDE + OUTSIDE, NOISES)
    }
    points |= {
        (Case.usual(code), noise, p): CODES[code][1] for code, noise in product(CODES, NOISES) for p in PS[noise]
    }
    for noise in NOISES:
        del points[Case.usual("[[225,49,9]]"), noise, PS[noise][1]]  # A shot takes many seconds there.
    for code in ("[[49,1,9]]", "[[105,7,9]]"):
        points[Case.usual(code), "gate noise", 2e-3] = 60  # No time that we have would show a failure.
    longest_first = sorted(points.items(), key=lambda point: -point[1])
    save_data("logical/cnots", dict(side_by_side(_sample, ((out, *key, seconds) for key, seconds in longest_first))))
