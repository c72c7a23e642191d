"""This is the fault model of a fixed circuit, whose faults are known by the detectors and observables they flip."""
