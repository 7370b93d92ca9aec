"""The frames of a version 2 clip: maps whose domains lie in the frame before."""
