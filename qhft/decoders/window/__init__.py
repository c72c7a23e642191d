"""The decoder `window`, which may wait for later cycles."""
