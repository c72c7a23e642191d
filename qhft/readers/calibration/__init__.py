"""A chip's calibration, as IBM and Qiskit report it."""
