"""Protocols: blocks of Clifford circuits, the branches between them, and their noise."""
