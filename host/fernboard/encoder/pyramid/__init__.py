"""The encoder of format version 2."""
