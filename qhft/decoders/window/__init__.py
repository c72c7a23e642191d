"""The decoder `window` is a table that may wait for later cycles."""
