"""Remakes results/: all of it, or the experiments named. --draw-only redraws from the stored data."""

import argparse
import time
from importlib import import_module

EXPERIMENTS = (
    "lengths",
    "curves",
    "rivals",
    "reuse",
    "decoders",
    "memory",
    "designs",
    "two_faults",
    "scheme_map",
    "benchmark",
)

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(EXPERIMENTS))
    parser.add_argument("--draw-only", action="store_true")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(EXPERIMENTS):
        parser.error(f"Unknown experiment {unknown.pop()!r}. Choose from {', '.join(EXPERIMENTS)}.")
    for name in arguments.names or EXPERIMENTS:
        experiment, began = import_module(name), time.monotonic()
        if not arguments.draw_only:
            experiment.collect()
        experiment.draw()
        print(f"{name}: {time.monotonic() - began:.0f} s", flush=True)
