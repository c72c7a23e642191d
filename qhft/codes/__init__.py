"""Stabilizer codes, and the algebra of Pauli operators."""
