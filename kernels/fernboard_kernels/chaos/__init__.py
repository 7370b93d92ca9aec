"""The executors of global systems: the chaos game, and one step of the deterministic decoder."""
