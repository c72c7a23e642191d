"""These modules read measurement results that were sampled elsewhere, and write a decoder's predictions for them."""
