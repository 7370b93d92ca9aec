"""The Plan and the executors of codes of blocks: version 1, classic codes and Mars files."""
