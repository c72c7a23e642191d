"""The decoder `lookup`, which corrects each cycle from its own record, and the ways to fill its table."""
