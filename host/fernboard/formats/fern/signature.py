"""The first bytes of a `.fern` file. They are here alone so that knowing them loads no compiler."""

SIGNATURE = b"\x89FRN"
