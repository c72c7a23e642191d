"""Stim circuits that run as written, with their own preparation, readout, detectors and observables."""
