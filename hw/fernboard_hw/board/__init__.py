"""What the simulator and the RTL are both built from: the board's parameters and its words."""
