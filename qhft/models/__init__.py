"""A fault model says what can go wrong in a shot, and what then becomes of it. `fault_model.py` has the interface."""
