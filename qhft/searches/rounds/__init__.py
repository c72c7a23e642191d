"""This package constructs rounds that measure several generators at once, and searches for better ones."""
