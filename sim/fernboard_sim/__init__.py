"""The board, cycle by cycle, and the studies that are made with it."""
