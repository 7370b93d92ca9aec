"""Format version 2, the smooth pyramid: its syntax, its parser and its executors on the host."""
