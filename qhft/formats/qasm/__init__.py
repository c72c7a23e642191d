"""OpenQASM 2 and 3 are read here as circuits, and protocols and experiments are written in them."""
