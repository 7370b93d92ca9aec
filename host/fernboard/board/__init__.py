"""Runs jobs on the board. This is the only layer that imports the simulator and the RTL."""
