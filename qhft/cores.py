"""This module finds out how many cores the process may really use."""

import math
import os
from pathlib import Path, PurePosixPath


def _text(path: Path) -> str:
    try:
        return path.read_text()
    except (OSError, ValueError):
        return ""


def _quota(folder: Path) -> float:
    """Returns a control group's quota in cores, from the files of cgroup version 2 or 1. It may be infinite."""
    words = _text(folder / "cpu.max").split() or [_text(folder / f"cpu.cfs_{name}_us") for name in ("quota", "period")]
    try:
        quota, period = map(int, words)
    except ValueError:
        return math.inf
    return quota / period if quota > 0 and period > 0 else math.inf


def usable_cores(root: Path = Path("/")) -> int:
    """Returns the number of cores that this process may use. `root` is where /proc and /sys are found.

    A container or a batch job sees all the machine's cores, but gets only its control group's quota of them.
    """
    cores: float = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    for line in _text(root / "proc/self/cgroup").splitlines():
        controllers, _, group = line.partition(":")[2].partition(":")
        if not controllers or "cpu" in controllers.split(","):
            # A quota on any enclosing group binds too.
            group_path = PurePosixPath(group.lstrip("/"))
            mount = root / "sys/fs/cgroup" / ("cpu" if controllers else "")
            cores = min(cores, *(_quota(mount / folder) for folder in (group_path, *group_path.parents)))
    return math.ceil(cores)
