"""Design, verify, compile and simulate short fault-tolerant syndrome measurement sequences.

The names in `__init__.pyi` are the public API. Everything else, the submodules too, may change.
"""

import lazy_loader

# Each name is imported on first use, so that `verify` does not wait for Numba or Matplotlib.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
__version__ = "0.1.0"
