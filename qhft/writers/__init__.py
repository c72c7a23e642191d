"""Writers of sequences, circuits, protocols and decoder tables."""
