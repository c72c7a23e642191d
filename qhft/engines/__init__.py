"""Simulations, and the samplers that run their shots."""
