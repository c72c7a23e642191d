"""These decorators make entry points, which are the compiled functions that Python calls."""

import traceback
from types import FrameType
from typing import cast

from qhft import interrupts
from qhft.jit.disk import cached
from qhft.jit.helpers import F


def compiled(function: F) -> F:
    """Makes an entry point. It is cached on disk, and free of the GIL so that threads use all cores.

    It may return one array, or numbers. Numba runs Python code to hand back a named tuple or an array, and a Ctrl-C
    that came during the call is raised there. With a named tuple that ends in a segfault, and with two arrays in a
    SystemError.
    """
    return cast(F, cached(function, nogil=True, no_cfunc_wrapper=True))


def with_short_loops(function: F) -> F:
    """Marks a function, before it is made an entry point, whose loops mostly run over a few words.

    LLVM then neither unrolls nor vectorizes them, which is quicker to compile and to run. Nor does it prune reference
    counts, so the work belongs in helpers.
    """
    vars(function)["has_short_loops"] = True
    return function


def _is_compiling(frame: FrameType | None) -> bool:
    return any(caller.f_code.co_name == "_compile_for_args" for caller, _ in traceback.walk_stack(frame))


def drawing(function: F) -> F:
    """Makes an entry point that takes a random generator. Compiled code cannot call it.

    Numba runs Python code to unpack the generator, and crashes if that raises. A callback into Python would drop the
    exception instead. So a signal waits until the call has returned, unless the call is still compiling.
    """
    return interrupts.deferred(unless=_is_compiling)(compiled(function))
