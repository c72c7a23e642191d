"""Sequences compiled into Stim segments and the branches between them."""
