"""These modules turn the options of an experiment into its fault model. Every choice is made here, and only once."""
