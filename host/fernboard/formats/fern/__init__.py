"""The `.fern` format, as docs/format.md and docs/format-1.md specify it."""
