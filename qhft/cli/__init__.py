"""The command line is a thin layer over the public functions.

Its modules import the rest of qhft inside their functions, so that `--help` and `verify` wait for neither Numba nor
Matplotlib. The docstring of a command is its `--help`.
"""
