"""Decoder tables are CSV files that give a correction for each record of a cycle."""
