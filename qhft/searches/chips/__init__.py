"""This package searches for rounds and preparations that fit the couplers of a chip."""
