"""The analyses audit, inject, estimate and decode are each written once, against the interface of a fault model."""
