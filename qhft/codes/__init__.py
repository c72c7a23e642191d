"""Stabilizer codes, and the readers of the forms they are written in."""
