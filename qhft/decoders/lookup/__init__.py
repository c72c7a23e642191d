"""The decoder `lookup` corrects each cycle from its own record. There are several ways to fill its table."""
