"""The decoders, each in the folder of its name, and the parts that they share."""
