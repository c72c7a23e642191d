"""Stim's circuit format is read here as a round or as a whole experiment, and protocols are written in it."""
