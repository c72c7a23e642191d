"""Readers of users' files: operators, sequences, circuits, protocols and decoder tables. None evaluates anything."""
