"""This package constructs and verifies measurement sequences."""
