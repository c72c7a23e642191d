"""This package holds noise models and devices, and finds the places in a circuit where their channels strike."""
