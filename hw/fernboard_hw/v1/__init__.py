"""The legacy pipeline: version 1, classic and Mars codes, and the chaos game."""
