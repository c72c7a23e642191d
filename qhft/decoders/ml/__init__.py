"""The decoder `ml` is a table that also remembers the cycles just before."""
