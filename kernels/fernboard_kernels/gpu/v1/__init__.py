"""The stages, uploads and stored maps of codes of blocks."""
