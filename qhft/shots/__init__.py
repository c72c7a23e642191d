"""Whole shots in compiled code, for any decoder. The engines sample with them, and the decoders learn from them."""
