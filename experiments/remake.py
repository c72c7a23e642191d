"""Remakes results/: all of it, or the experiments named. --draw-only redraws from the stored data."""

import argparse
import time
from importlib import import_module

from common import RESULTS, WIDTH_WORDS, load_data, save_data, table, write_page

# Each script has the page that it writes, and the question that this page answers.
EXPERIMENTS = {
    "lengths": ("paper/lengths", "How long is each sequence, and is it fault tolerant?"),
    "curves": ("paper/curves", "How often does one cycle fail, as the code grows?"),
    "rivals": ("paper/rivals", "Does 2r+1 still win with cat states, or over many cycles?"),
    "cycle_lengths": ("paper/cycle-lengths", "How many measurements does a cycle take once faults strike?"),
    "pathways": ("paper/budget", "Do faults on the data or on the ancillas matter more?"),
    "reuse": ("paper/reuse", "What does it cost to reuse circuits through Hadamards?"),
    "overview": ("memory/overview", "Which scheme and decoder keep a memory of [[15,7,3]] longest?"),
    "surface": ("memory/surface", "Does one Hamming block beat seven surface codes?"),
    "designs": ("designs/rounds", "Do shared gates beat Steane's method?"),
    "lattices": ("designs/lattices", "What does a round lose on a grid or on heavy-hex?"),
    "preparations": ("designs/states", "Are the designed preparations as good as published ones?"),
    "two_faults": ("two-faults/rates", "When does distance 5 pay?"),
    "logical": ("logical/cnots", "Do concatenated codes save qubits over the surface code?"),
    "outages": ("loss/schemes", "Which schemes survive loss and leakage?"),
    "doubts": ("doubts/calibration", "Are the doubts right, and what does discarding by them buy?"),
    "scheme_map": ("hardware/scheme-map", "Which scheme suits my hardware?"),
    "chips": ("hardware/chips", "Does the Steane code beat a bare qubit on IBM's chips?"),
    "benchmark": ("speed/benchmark", "How fast does qhft sample a scheme, beside Stim?"),
    "circuit_benchmark": ("speed/circuits", "How fast does it run a whole circuit, beside Stim with PyMatching?"),
    "decoder_benchmark": ("speed/decoders", "How accurate and how fast is `beam`, beside other decoders?"),
    "block_benchmark": ("speed/blocks", "How does the time of `beam` grow with the number of blocks?"),
    "rare_rates": ("speed/rare-rates", "How low a rate can `estimate` find in a minute?"),
}


def _write_index(seconds: dict[str, int]) -> None:
    def row(name: str) -> list[object]:
        page, question = EXPERIMENTS[name]
        return [f"[{question}]({page}.md)", f"`{name}.py`", seconds[name]]

    names = [name for name in EXPERIMENTS if name in seconds]
    write_page(
        "README",
        "# Results",
        "Everything here is qhft's own measurement. [The manual](../docs/results.md) says what it shows. Each page "
        "states its conditions, and its counts and figures lie beside it. `make results` remakes all of it, which "
        f"takes about {sum(seconds[name] for name in names) / 3600:.0f} hours on two cores. `make figures` only "
        "redraws.",
        WIDTH_WORDS,
        table(["question", "script in `experiments/`", "seconds to remake"], map(row, names)),
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(EXPERIMENTS))
    parser.add_argument("--draw-only", action="store_true")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(EXPERIMENTS):
        parser.error(f"Unknown experiment {unknown.pop()!r}. Choose from {', '.join(EXPERIMENTS)}.")
    seconds = load_data("seconds") if (RESULTS / "seconds.json").exists() else {}
    for name in arguments.names or EXPERIMENTS:
        experiment, began = import_module(name), time.monotonic()
        if not arguments.draw_only:
            experiment.collect()
            seconds[name] = round(time.monotonic() - began)
            save_data("seconds", seconds)
        experiment.draw()
        print(f"{name}: {time.monotonic() - began:.0f} s", flush=True)
    _write_index(seconds)
