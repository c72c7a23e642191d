"""Remakes results/: all of it, or the experiments named. --draw-only redraws from the stored data."""

import argparse
import time
from importlib import import_module

from common import RESULTS, load_data, save_data, table, write_page

# Each script, with the page that it writes.
EXPERIMENTS = {
    "lengths": "paper/lengths",
    "curves": "paper/curves",
    "pathways": "paper/budget",
    "rivals": "paper/rivals",
    "cycle_lengths": "paper/cycle-lengths",
    "reuse": "paper/reuse",
    "overview": "memory/overview",
    "limits": "memory/limits",
    "surface": "memory/surface",
    "designs": "designs/rounds",
    "lattices": "designs/lattices",
    "preparations": "designs/states",
    "two_faults": "two-faults/rates",
    "logical": "logical/cnots",
    "outages": "loss/schemes",
    "doubts": "doubts/calibration",
    "scheme_map": "hardware/scheme-map",
    "chips": "hardware/chips",
    "benchmark": "speed/benchmark",
    "decoder_benchmark": "speed/decoders",
    "circuit_benchmark": "speed/circuits",
    "block_benchmark": "speed/blocks",
    "rare_rates": "speed/rare-rates",
}


def _write_index(seconds: dict[str, int]) -> None:
    def row(name: str, page: str) -> list[object]:
        title = (RESULTS / f"{page}.md").read_text().partition("\n")[0].lstrip("# ")
        return [page.partition("/")[0], f"[{title}]({page}.md)", f"`{name}.py`", seconds[name]]

    write_page(
        "README",
        "# Results",
        "Everything here is qhft's own measurement. [The manual](../docs/results.md) says what it shows. Each page "
        "states its conditions, and its counts and figures lie beside it. `make results` remakes all of it, which last "
        f"took {sum(seconds.values()) / 60:.0f} minutes on two cores. `make figures` only redraws.",
        table(
            ["folder", "page", "script in `experiments/`", "seconds to remake"],
            (row(name, page) for name, page in EXPERIMENTS.items() if name in seconds),
        ),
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
