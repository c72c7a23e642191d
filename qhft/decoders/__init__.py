"""From the record of a cycle to its correction."""
