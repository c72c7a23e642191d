"""Which schemes survive erasure, loss and leakage, and how their rates move with the share of loss."""

import os
import re
import time
from functools import cache, partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from common import (
    COUNT_WORDS,
    GATE_NOISE,
    GATE_WORDS,
    counted_cell,
    fresh,
    is_quotable,
    legend_below,
    load,
    load_data,
    machine,
    path_of,
    sample_for,
    save_data,
    select,
    side_by_side,
    table,
    write_page,
)
from matplotlib.figure import Figure

import qhft
from qhft.errors import quietly
from qhft.reports import style

PAGE = "loss/schemes"
CODES = {"[[7,1,3]]": "hamming:3", "[[15,7,3]]": "hamming:4"}
SCHEMES = {"2r+1": "minimal", "CSS 4r-2": "css", "plain": "plain", "joint": "joint", "knill": "knill", "relay": "relay"}
# Each kind has its option, and any chance that it is unseen.
KINDS = {
    "erasure": ("erasure", None),
    "loss": ("loss", None),
    "seen leakage": ("leakage", 0.0),
    "unseen leakage": ("leakage", None),
}
SHARES, SHARE_OF_EACH_KIND = (0.0, 0.25, 0.5, 0.75, 0.95), 0.25
# For each number of cycles, these are the error of a two-qubit gate in all, and the seconds that a point may take.
TOTALS, SECONDS = {1: 1e-3, 30: 2e-4}, {1: 15, 30: 80}
ERRORS = range(40, 1000)
LEAKING_SCHEMES, LEAKAGES = ("joint", "knill", "relay"), ("seen leakage", "unseen leakage")
AUDITED_CYCLES = 2
TIMED_P, SHOTS_OF_QDK, TIMED_SHOTS = 1e-3, 20_000, 10**6


def noise_of(kind: str, share: float) -> qhft.Noise:
    """This share of a gate's error is of the kind. Resets and measurements fail as often at any share."""
    option, unseen = KINDS[kind]
    more: dict[str, Any] = {option: share / (1 - share), "unseen": unseen} if share else {}
    assert GATE_NOISE.spam
    return qhft.Noise("gate", spam=GATE_NOISE.spam / (1 - share), **more)


def experiment_of(scheme: str, code: str, noise: qhft.Noise, cycles: int, **more: Any) -> qhft.Experiment:
    options: dict[str, Any] = {"control": "once", "postselect": "retry", "noise": noise, "cycles": cycles} | more
    return qhft.Experiment(SCHEMES[scheme], code=CODES[code], **options)


def _audit(code: str, scheme: str) -> tuple[str, dict[str, bool]]:
    """Says for each kind whether the scheme survives every single such fault."""
    with quietly():
        survives = {"Pauli": not qhft.audit(experiment_of(scheme, code, GATE_NOISE, AUDITED_CYCLES)).logical}
        for kind, (option, _) in KINDS.items():
            report = qhft.audit(experiment_of(scheme, code, noise_of(kind, 0.5), AUDITED_CYCLES), max_offenders=0)
            survives[kind] = not report.by_kind[option]["logical"]
    return f"{code} {scheme}", survives


def _sample(out: Path, cycles: int, scheme: str, kind: str, share: float) -> None:
    with quietly():
        built = partial(experiment_of, scheme, "[[15,7,3]]", noise_of(kind, share), cycles)
        sample_for(out, lambda width: built(width=width), TOTALS[cycles] * (1 - share), SECONDS[cycles], ERRORS)


def _timings() -> dict[str, float]:
    """Returns the seconds of one shot on one core: for QDK to sample it, and for qhft to sample and decode it."""
    os.environ["QDK_PYTHON_TELEMETRY"] = "none"
    import qdk.stim

    ends = {"start": "verified", "end": "readout", "postselect": "checks"}
    with quietly():
        experiment = experiment_of("knill", "[[15,7,3]]", noise_of("loss", 0.5), 1, **ends)
        text = re.sub(
            r"(?m)^(DETECTOR|OBSERVABLE_INCLUDE|TICK).*|\[qhft-virtual\]", "", str(experiment.circuit(TIMED_P))
        )
        qhft.run(experiment, TIMED_P, shots=1000, seed=0, workers=1)  # It loads the compiled code.
        began = time.process_time()
        qdk.stim.run(text.replace("I_ERROR[loss]", "LOSS_ERROR"), SHOTS_OF_QDK, seed=1, type="clifford")
        between = time.process_time()
        qhft.run(experiment, TIMED_P, shots=TIMED_SHOTS, seed=1, workers=1)
    return {"qdk": (between - began) / SHOTS_OF_QDK, "qhft": (time.process_time() - between) / TIMED_SHOTS}


def collect() -> None:
    out = fresh(PAGE)
    audits = dict(side_by_side(_audit, [*product(CODES, SCHEMES)][::-1]))
    points = [*product((30, 1), SCHEMES, ["loss"], SHARES)]
    points[:0] = product([30], LEAKING_SCHEMES, LEAKAGES, [SHARE_OF_EACH_KIND])
    side_by_side(_sample, ((out, *point) for point in points))
    save_data(PAGE, {"audits": audits, "seconds": _timings(), "machine": machine("qdk", "numba")})


stored, stored_data = cache(load), cache(load_data)


def point_of(cycles: int, scheme: str, kind: str, share: float) -> qhft.Point:
    noise = noise_of(kind, share)
    wanted = {key: getattr(noise, key) for key in ("erasure", "loss", "leakage", "unseen")}
    [point] = select(stored(PAGE), scheme=SCHEMES[scheme], cycles=cycles, **wanted)
    return point


def survives(code: str, scheme: str, kind: str) -> bool:
    return bool(stored_data(PAGE)["audits"][f"{code} {scheme}"][kind])


def lead_over_qdk() -> float:
    seconds = stored_data(PAGE)["seconds"]
    return float(seconds["qdk"] / seconds["qhft"])


def _draw_figure() -> None:
    figure = Figure(figsize=(8.2, 4.2), layout="constrained")
    axes = figure.subplots(1, 2)
    looks = style.looks([{"scheme": name} for name in SCHEMES.values()])
    for ax, (cycles, total) in zip(axes, TOTALS.items(), strict=True):
        for scheme, look in zip(SCHEMES, looks, strict=True):
            points = [point_of(cycles, scheme, "loss", share) for share in SHARES]
            rate, low, high = np.array([(x.rate, x.low, x.high) if is_quotable(x) else [np.nan] * 3 for x in points]).T
            ax.fill_between(SHARES, low, high, color=look["color"], alpha=0.2, linewidth=0)
            ax.semilogy(SHARES, rate, **look, linewidth=1.2, label=scheme)
        ax.set(xlabel="share of loss in the error of a two-qubit gate", xlim=(-0.03, 1))
        ax.set_title(f"{cycles} cycle{'s' * (cycles > 1)}, with an error of {total:g} in all", fontsize="medium")
        ax.grid(color="0.9", linewidth=0.6)
    axes[0].set_ylabel("failure rate of a shot of [[15,7,3]]")
    legend_below(*axes, columns=6)
    style.save(figure, path_of(f"{PAGE}.png"))


def draw() -> None:
    _draw_figure()
    kinds, data = ["Pauli", *KINDS], stored_data(PAGE)
    audits = (
        [code, scheme, *("yes" if survives(code, scheme, kind) else "no" for kind in kinds)]
        for code, scheme in product(CODES, SCHEMES)
    )
    by_share = (
        [cycles, scheme, *(counted_cell(point_of(cycles, scheme, "loss", share)) for share in SHARES)]
        for cycles, scheme in product(TOTALS, SCHEMES)
    )
    by_kind = (
        [x, *(counted_cell(point_of(30, x, kind, SHARE_OF_EACH_KIND)) for kind in LEAKAGES)] for x in LEAKING_SCHEMES
    )
    write_page(
        PAGE,
        "# Erasure, loss and leakage",
        "Each scheme runs once in each cycle, between a perfect start and end, with the decoder `beam` and "
        "`--postselect retry`. The perfect end measures and replaces any data qubit that is lost or has leaked. The "
        "sequence of length 2r+1 is `minimal`. It, `css` and `plain` have flags, and no round after a flag. "
        f"{GATE_WORDS} Made by `experiments/outages.py`.",
        "## Which scheme survives one fault of which kind?",
        f"These are audits of {AUDITED_CYCLES} cycles, with that kind of fault on top of gate noise.",
        table(["code", "scheme", *kinds], audits),
        "## The share of loss",
        "![Failure rates against the share of loss](schemes.png)",
        "A two-qubit gate has the same error in all along each curve. A share s of it is loss, half on each qubit, and "
        "the rest is depolarizing. That is gate noise with `--loss` s / (1 - s), at p = 1 - s times the error, and "
        "with `--spam` raised so that resets and measurements fail as often as without loss. A shot fails if X or Z of "
        "any logical qubit is wrong. Resting qubits have no noise, which favours the deep `relay` and the retries of "
        "`knill`. The bands are 95% intervals.",
        COUNT_WORDS,
        table(["cycles", "scheme", *(f"s = {share:g}" for share in SHARES)], by_share),
        "## Leakage",
        f"Here a share of {SHARE_OF_EACH_KIND:g} of the error {TOTALS[30]:g} is leakage, over 30 cycles. Where a "
        "data qubit can stay leaked and unseen for many cycles, `beam` takes that for several faults, and a better "
        "decoder may exist. That concerns `joint` in the last column.",
        table(["scheme", *LEAKAGES], by_kind),
        "## Speed",
        "The circuit is one cycle of `knill` on [[15,7,3]] between a verified start and a readout, with `--loss 1` and "
        f"`--postselect checks` at p = {TIMED_P:g}. QDK samples a shot in {1e6 * data['seconds']['qdk']:.0f} "
        f"microseconds, and returns all its results. qhft samples and decodes one in "
        f"{1e6 * data['seconds']['qhft']:.1f}, with its set-up, and only counts. Those are processor times in one run, "
        f"on {data['machine']}.",
    )
