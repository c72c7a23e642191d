"""These searches design sequences, rounds, preparations and placements on chips."""
