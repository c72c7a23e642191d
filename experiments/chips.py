"""The tutorial's memory on the calibrations of IBM's fake backends, beside a bare qubit."""

from importlib import import_module
from typing import Any

from common import load_data, machine, save_data, side_by_side, table, write_page

import qhft
from qhft.errors import quietly

BACKENDS = ("Marrakesh", "Kingston", "Boston", "Miami", "Berlin")
SHOTS = 10**5


def _rows(name: str) -> list[dict[str, Any]]:
    backend = getattr(import_module("qiskit_ibm_runtime.fake_provider"), f"Fake{name}")()
    rows = []
    with quietly():
        noise = qhft.device_noise(backend)
        round = qhft.design("steane", noise=noise, time_limit=None)
        for state, basis in (("zero", "Z"), ("plus", "X")):
            start = qhft.design_state("steane", state, noise=noise, time_limit=None)
            row: dict[str, Any] = {"chip": name, "basis": basis, "gates": round.two_qubit_gates}
            for key, resets in (("designed", None), ("resets", True))[: 1 + ("reset" in backend.operation_names)]:
                experiment = qhft.Experiment(
                    round, control="once", start=start, end="readout", basis=basis, cycles=2, noise=noise, resets=resets
                )
                [point] = qhft.run(experiment, None, shots=SHOTS, seed=1, workers=1)
                row[key] = {name: getattr(point, name) for name in ("rate", "bare", "discards", "errors", "missed")}
            rows.append(row)
    return rows


def collect() -> None:
    rows = [row for own in side_by_side(_rows, [(name,) for name in BACKENDS]) for row in own]
    save_data("hardware/chips", {"rows": rows, "machine": machine("qiskit-ibm-runtime")})


def draw() -> None:
    data = load_data("hardware/chips")

    def cells(row: dict[str, Any]) -> list[object]:
        designed, resets = row["designed"], row.get("resets")
        shares = [designed["rate"], designed["bare"], designed["discards"] / SHOTS]
        with_resets = [f"{resets[key]:.1%}" if resets else "-" for key in ("rate", "bare")]
        return [row["chip"], row["basis"], row["gates"], *(f"{share:.1%}" for share in shares), *with_resets]

    points = [row[key] for row in data["rows"] for key in ("designed", "resets") if key in row]
    write_page(
        "hardware/chips",
        "# A memory on IBM's chips",
        "This is the experiment of [the tutorial](../../docs/tutorials/chip.md): a verified state of the Steane code, "
        "two rounds and a readout, designed for the calibration of each of IBM's fake backends and decoded by `beam`. "
        "These are simulations under qhft's Pauli noise for that calibration, which has no crosstalk and no leakage.",
        "Every design drops its resets. The last two columns put them back into the same circuits, on the chips that "
        "have them. The rates are among the shots that pass the preparation's checks. A bare qubit is the chip's "
        f"median one, and is kept for the same time. Each point has {SHOTS:,} shots, so the 95% intervals are at most "
        f"±0.3 in the percentages, and at most {max(x['missed'] / x['errors'] for x in points):.1%} of its failures "
        f"are the decoder's own. Made by `experiments/chips.py`. {data['machine']}",
        table(
            ["chip", "basis", "CNOTs a round", "fails", "bare", "discarded", "fails with resets", "bare with resets"],
            map(cells, data["rows"]),
        ),
    )
