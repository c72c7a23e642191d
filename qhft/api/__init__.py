"""The public classes: thin fronts that check their arguments and hold one internal object each."""
