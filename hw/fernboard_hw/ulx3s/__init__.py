"""A slide show for the ULX3S, an open FPGA board with an ECP5 and a DVI output."""
