"""Plans the decode of a Code, and hands the Plan to a backend."""
