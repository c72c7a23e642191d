"""What each fault of a protocol does, and the compiled walk through one cycle."""
