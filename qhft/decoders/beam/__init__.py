"""The decoder `beam`: tables for the clusters of few faults, and a beam search for the others."""
