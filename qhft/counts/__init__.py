"""This package samples shots in batches, stores their counts in files, and reads those back."""
