"""The reader of OpenQASM 2 and 3. It starts in `reading.read`."""
