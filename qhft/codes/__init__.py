"""This package holds stabilizer codes, and the algebra of Pauli operators."""
