"""Whether the maps of a code contract, which the planner and the encoder must know."""
