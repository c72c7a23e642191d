"""qhft uses Numba through decorators that keep their functions' types, and a disk cache that is never stale or fatal.

Python calls *entry points*, which are saved on disk. They call *helpers*, which are compiled into their callers, and
*services*, which are saved on their own and called by their addresses.
"""

from qhft.jit.entry_points import compiled, drawing, with_short_loops
from qhft.jit.helpers import chosen_by_type, inlined, outlined, slicing, variant_of
from qhft.jit.second_core import compiling_aside
from qhft.jit.services import Link, Service, call_address, links_services
from qhft.jit.words import leading_zeros, parity, popcount, signed, trailing_zeros, unsigned

__all__ = [
    "Link",
    "Service",
    "call_address",
    "chosen_by_type",
    "compiled",
    "compiling_aside",
    "drawing",
    "inlined",
    "leading_zeros",
    "links_services",
    "outlined",
    "parity",
    "popcount",
    "signed",
    "slicing",
    "trailing_zeros",
    "unsigned",
    "variant_of",
    "with_short_loops",
]
