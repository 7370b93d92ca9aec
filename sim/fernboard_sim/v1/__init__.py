"""The stages of the legacy pipeline, each under the name that it has in the RTL."""
