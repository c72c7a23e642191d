"""Lengths, gate counts and verdicts of all schemes against r; Theorem 3; the closed form; other codes."""

import json
from typing import Any

from common import RESULTS, table, write_page
from matplotlib.figure import Figure

import qhft
from qhft.protocols.compiling import SHOR_ROUNDS
from qhft.reports import style
from qhft.sequences import constructions

SIZES = range(3, 17)
MODELS = ("paper", "strong", "gate")
ROUNDS = {"shor": (2, SHOR_ROUNDS), "shor-early": (1, SHOR_ROUNDS), "adaptive": (1, 2)}
AUDITED = range(3, 8)
SHOR = "Z1Z2 Z2Z3 Z4Z5 Z5Z6 Z7Z8 Z8Z9 X1X2X3X4X5X6 X4X5X6X7X8X9"
SURFACE = "X1X2X4X5 X5X6X8X9 X2X3 X7X8 Z2Z3Z5Z6 Z4Z5Z7Z8 Z1Z4 Z6Z9"


def _verdict(sequence: qhft.Sequence, model: str) -> str:
    verdict = qhft.verify(sequence, model=model)
    return "pass" if verdict.ok else "fail*" if verdict.is_mild else "FAIL"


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


def collect() -> None:
    schemes = ("cyclic", "minimal", "css", "shor", "shor-early", "adaptive", "plain")
    others = {
        "[[5,1,3]]": qhft.Code.from_name("five-qubit"),
        "[[8,3,3]]": qhft.Code.from_name("gottesman:3"),
        "[[16,10,3]]": qhft.Code.from_name("gottesman:4"),
        "Shor's [[9,1,3]]": qhft.Code.from_paulis(SHOR.split(), first_qubit=1),
        "rotated surface code, d = 3": qhft.Code.from_paulis(SURFACE.split(), first_qubit=1),
    }
    data = {
        "schemes": [_row(r, scheme) for r in SIZES for scheme in schemes if scheme != "cyclic" or r % 3 == 1],
        "theorem": {r: qhft.verify("cyclic", code=f"hamming:{r}").ok for r in range(4, 101, 3)},
        "closed": {r: _closed_form_passes(r) for r in range(3, 257)},
        "others": [_other(name, code) for name, code in others.items()],
    }
    (RESULTS / "lengths.json").write_text(json.dumps(data) + "\n")


def _passing(checks: dict[str, bool]) -> str:
    return (
        f"{sum(checks.values())} of the {len(checks)} sizes from r = {min(map(int, checks))} to {max(map(int, checks))}"
    )


def draw() -> None:
    data, figure = json.loads((RESULTS / "lengths.json").read_text()), Figure(figsize=(9.6, 4.0), layout="constrained")
    left, right = figure.subplots(1, 2)
    # `shor-early` is not drawn: it has the quiet cycle of `adaptive` and the worst case of `shor`.
    names = ["cyclic", "minimal", "css", "shor", "adaptive"]
    for name, look in zip(names, style.looks([{"scheme": name} for name in names]), strict=True):
        rows = [row for row in data["schemes"] if row["scheme"] == name]
        sizes, look["linestyle"] = [row["r"] for row in rows], "none" if name == "cyclic" else "-"
        left.plot(sizes, [row["length"] for row in rows], **look, label=name)
        if rows[0]["worst"] > rows[0]["length"]:
            left.plot(sizes, [row["worst"] for row in rows], "--", color=look["color"], label=f"{name}, worst case")
        right.plot(sizes, [row["gates"] / (2 ** row["r"] - 1) for row in rows], **look)
    left.set(xlabel="$r$", ylabel="measurements in a cycle")
    right.set(xlabel="$r$", ylabel="gates on each data qubit in a quiet cycle")
    left.legend(fontsize="small")
    style.save(figure, RESULTS / "lengths.png")
    write_page(
        "lengths",
        "# Lengths and verdicts",
        "Made by `experiments/lengths.py`.",
        f"- Theorem 3: `cyclic` passes `paper` at {_passing(data['theorem'])} with r = 3k+1.\n"
        f"- The closed form is mirror-symmetric and passes `gate` at {_passing(data['closed'])}.",
        "## Other codes",
        "`minimal`, as `search` finds it. A sequence that generates the group is never shorter than the generators; "
        "longer ones are the shortest found, not proved shortest.",
        table(["code", "generators", "length", "data gates", "`gate`", "needs gadget"], data["others"]),
        "## Hamming codes",
        "`fail*` never leaves X or Z weight 2. Branching schemes are no sequences, so the audit judges them: the last "
        "column counts logical single faults with `flag` under `depolarizing`. Worst lengths leave out flags.",
        table(
            ["r", "scheme", "length", "worst", "data gates", *(f"`{model}`" for model in MODELS), "logical faults"],
            (list(row.values()) for row in data["schemes"]),
        ),
    )
