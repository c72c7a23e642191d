"""Circuits that fit the couplers of a chip: its graph, the search along a tree of it, and the placement."""
