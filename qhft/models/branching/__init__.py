"""This is the fault model of a protocol, whose next gates may depend on what it has measured."""
