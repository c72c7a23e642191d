"""This package searches for short measurement sequences that tolerate faults."""
