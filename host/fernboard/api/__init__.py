"""The public functions for still pictures, and the one place that tells sources apart."""
