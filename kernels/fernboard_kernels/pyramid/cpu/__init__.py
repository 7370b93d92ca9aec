"""The `cpu` executor for version 2. It parses a row of tiles, and doubles it while it is cached."""
