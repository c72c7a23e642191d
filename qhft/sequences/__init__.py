"""Measurement sequences: their construction, verification and search."""
