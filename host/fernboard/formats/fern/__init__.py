"""The `.fern` format, as docs/format.md specifies it."""
