"""This folder turns each qubit of a Stim circuit into a block of a CSS code, and writes a Stim circuit.

`transversal` finds the code's logical basis and its transversal gates. `lowering` rewrites the logical circuit in those
gates. `pieces` has the circuits that run on one block, with their detectors. `encoder` follows the blocks through the
lowered circuit, and `timetable` puts their gates into common time steps.
"""
