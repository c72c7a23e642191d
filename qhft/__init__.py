"""Design, verify, compile and simulate short fault-tolerant syndrome measurement sequences.

The names in `qhft.__all__` are public, and later releases keep them working. Submodules and names with a leading
underscore are not. Result classes are for reading, and may gain fields. Make a `Code`, `Sequence`, `Protocol` or
`Scheme` only by its class methods, or as its text says.

Wherever a code or a scheme is wanted, a name or a path will do, and for a scheme a `stim.Circuit` too. All bad input
raises `InputError`. Notes go to the logger `qhft`.
"""

import lazy_loader

# Each name is imported on first use, so that `verify` does not wait for Numba or Matplotlib.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
__version__ = "0.1.0"
