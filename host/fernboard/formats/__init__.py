"""The bitstreams: readers that make Codes from bytes, and the writers of `.fern` files."""
