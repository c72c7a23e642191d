"""Lengths, gate counts and verdicts of all schemes against r; Theorem 3; the closed form; other codes."""

from typing import Any

from common import LABELS, legend_below, load_data, path_of, save_data, table, write_page
from matplotlib.figure import Figure

import qhft
from qhft.protocols.repeating import most_rounds
from qhft.reports import style
from qhft.sequences import constructions

SIZES = range(3, 17)
TABLED = (3, 4, 5, 6, 7, 10, 16)
MODELS = ("paper", "strong", "gate")
SHOR_ROUNDS = most_rounds("repeat", 1)
ROUNDS = {"shor": (2, SHOR_ROUNDS), "shor-early": (1, SHOR_ROUNDS), "adaptive": (1, 2)}
AUDITED = range(3, 8)
SHOR = "Z1Z2 Z2Z3 Z4Z5 Z5Z6 Z7Z8 Z8Z9 X1X2X3X4X5X6 X4X5X6X7X8X9"
SURFACE = "X1X2X4X5 X5X6X8X9 X2X3 X7X8 Z2Z3Z5Z6 Z4Z5Z7Z8 Z1Z4 Z6Z9"


def _verdict(sequence: qhft.Sequence, model: str) -> str:
    verdict = qhft.verify(sequence, model=model)
    return "pass" if verdict.ok else "mild" if verdict.is_mild else "FAIL"


def _row(r: int, scheme: str) -> dict[str, Any]:
    code, rounds = f"hamming:{r}", ROUNDS.get(scheme)
    sequence = qhft.Sequence.from_scheme("plain" if rounds else scheme, code=code)
    quiet, worst = rounds or (1, 1)
    verdicts = ["-" if rounds else _verdict(sequence, model) for model in MODELS]
    logical = qhft.audit(qhft.Experiment(scheme, code=code, noise="depolarizing")).logical if r in AUDITED else "-"
    sizes = {"length": quiet * len(sequence), "worst": worst * len(sequence), "gates": quiet * sequence.data_gates}
    return {"r": r, "scheme": scheme} | sizes | dict(zip(MODELS, verdicts, strict=True)) | {"logical": logical}


def _other(name: str, code: qhft.Code) -> list[object]:
    sequence = qhft.Sequence.from_scheme("minimal", code=code)
    try:
        gadget = qhft.Experiment(sequence).gadget
    except qhft.InputError:
        gadget = "cat"
    return [name, code.n - code.k, len(sequence), sequence.data_gates, _verdict(sequence, "gate"), gadget]


def _closed_form_passes(r: int) -> bool:
    sequence = qhft.Sequence(qhft.Code.from_name(f"hamming:{r}"), constructions.closed_form(r), "closed form")
    return sequence.is_mirror_symmetric and qhft.verify(sequence, model="gate").ok


def other_codes() -> dict[str, qhft.Code]:
    return {
        "[[5,1,3]]": qhft.Code.from_name("five-qubit"),
        "[[8,3,3]]": qhft.Code.from_name("gottesman:3"),
        "[[16,10,3]]": qhft.Code.from_name("gottesman:4"),
        "Shor's [[9,1,3]]": qhft.Code.from_paulis(SHOR.split(), first_qubit=1),
        "rotated surface code, d = 3": qhft.Code.from_paulis(SURFACE.split(), first_qubit=1),
    }


def collect() -> None:
    schemes = ("cyclic", "minimal", "css", "shor", "shor-early", "adaptive", "plain")
    data = {
        "schemes": [_row(r, scheme) for r in SIZES for scheme in schemes if scheme != "cyclic" or r % 3 == 1],
        "theorem": {r: qhft.verify("cyclic", code=f"hamming:{r}").ok for r in range(4, 101, 3)},
        "closed": {r: _closed_form_passes(r) for r in range(3, 257)},
        "others": [_other(name, code) for name, code in other_codes().items()],
    }
    save_data("paper/lengths", data)


def _passing(checks: dict[str, bool]) -> str:
    return (
        f"{sum(checks.values())} of the {len(checks)} sizes from r = {min(map(int, checks))} to {max(map(int, checks))}"
    )


def draw() -> None:
    data, figure = load_data("paper/lengths"), Figure(figsize=(9.6, 4.0), layout="constrained")
    left, right = figure.subplots(1, 2)
    # `cyclic` has the length of `minimal` and nearly its gates, and `shor-early` repeats the lines of two others.
    names = ["minimal", "css", "shor", "adaptive"]
    for name, look in zip(names, style.looks([{"scheme": name} for name in names]), strict=True):
        rows = [row for row in data["schemes"] if row["scheme"] == name]
        sizes = [row["r"] for row in rows]
        left.plot(sizes, [row["worst"] / row["r"] for row in rows], **look, label=LABELS[name])
        right.plot(sizes, [row["gates"] / (2 ** row["r"] - 1) for row in rows], **look)
    left.set(ylabel="measurements / $r$", title="the longest cycle, with cat states", ylim=(1.5, 8.5))
    right.set(ylabel="gates on each data qubit", title="a cycle with no fault", ylim=(0, None))
    for ax in figure.axes:
        ax.set(xlabel="$r$", xticks=range(4, 17, 2))
        ax.title.set_fontsize("medium")
        ax.grid(color="0.9", linewidth=0.6)
    figure.suptitle("2r+1 has the shortest worst case, and not the fewest gates", fontsize="medium")
    legend_below(left, columns=4)
    style.save(figure, path_of("paper/lengths.png"))
    write_page(
        "paper/lengths",
        "# Lengths and verdicts",
        "Made by `experiments/lengths.py`.",
        f"- Theorem 3: `cyclic` passes `paper` at {_passing(data['theorem'])} with r = 3k+1.\n"
        f"- The closed form is mirror-symmetric and passes `gate` at {_passing(data['closed'])}.",
        "## Other codes",
        "This is `minimal`, as `search` finds it. A sequence that generates the group is never shorter than the "
        "generators; longer ones are the shortest found, not proved shortest.",
        table(["code", "generators", "length", "data gates", "`gate`", "needs gadget"], data["others"]),
        "## Hamming codes",
        "The verdict `mild` means that a fault can leave X on one qubit and Z on another, which the code still "
        "corrects. Schemes that branch are not sequences, so they have no verdict. The last column counts the single "
        "faults that fail a shot, with `flag` under `depolarizing` noise. The worst length leaves out the round "
        "after a flag.",
        table(
            ["r", "scheme", "length", "worst", "data gates", *(f"`{model}`" for model in MODELS), "fatal faults"],
            (list(row.values()) for row in data["schemes"] if row["r"] in TABLED),
        ),
    )
