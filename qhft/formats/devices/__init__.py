"""Device files describe the errors, the gates and the couplers of a machine."""
