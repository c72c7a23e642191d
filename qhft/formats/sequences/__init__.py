"""Sequence files hold a list of measurements, and scheme files add its rule and its gate orders."""
