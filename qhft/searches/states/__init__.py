"""This package searches for verified preparations of logical states."""
