"""These modules read the calibration of a real chip, and turn it into the content of a device file."""
