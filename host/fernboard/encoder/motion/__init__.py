"""The encoder of version 2's clips."""
