"""The decoder `ml`, which also remembers the cycles just before."""
