"""The engines for circuits without branches, which are decoded a whole shot at a time."""
