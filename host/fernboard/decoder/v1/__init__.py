"""Plans the decode of a code of blocks, and proves that it contracts."""
