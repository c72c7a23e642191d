"""Figures and comparisons."""
