"""The planes of version 1, as docs/format-1.md specifies them."""
