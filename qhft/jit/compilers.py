"""This module chooses between the quick compiler of pipeline.py and Numba's own. Their code gives the same results."""

import hashlib
from pathlib import Path
from typing import Any

import numba

# Add a release of Numba here once the tests and the benchmarks pass with it. Any other compiles in Numba's own way.
TESTED_RELEASES = {(0, 68)}
# These are options for Numba's decorators.
FOR_HELPERS: dict[str, Any] = {}
FOR_ENTRIES: dict[str, Any] = {}
# This stands for the compiler in the keys of the cache.
NAME = "numba"

if numba.version_info.short in TESTED_RELEASES:
    from qhft.jit import pipeline

    FOR_HELPERS["pipeline_class"] = pipeline.HelperCompiler
    FOR_ENTRIES["pipeline_class"] = pipeline.EntryCompiler
    NAME = hashlib.sha256(Path(pipeline.__file__).read_bytes()).hexdigest()
