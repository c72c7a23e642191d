"""Collecting, storing and reading shot counts."""
