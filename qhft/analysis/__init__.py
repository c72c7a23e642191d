"""Answers that need no plain sampling: audit, injection, estimate and tuning."""
