"""These modules read lists of Pauli operators, in the many forms in which people and tools write a code."""
