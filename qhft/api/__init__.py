"""The public classes are thin fronts, which check their arguments and hold one internal object each."""
