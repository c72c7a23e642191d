"""This package holds circuits as gates in time steps, and as Stim's statements and loops.

They have no branches and no noise model.
"""
