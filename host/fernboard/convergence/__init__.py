"""Whether a code converges, how fast, and how near to its original."""
