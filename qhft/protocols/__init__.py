"""This package holds protocols, which are blocks of Clifford circuits and the branches between them."""
