"""This package draws figures, compares schemes, and exports experiments."""
