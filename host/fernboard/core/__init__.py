"""What every layer needs: errors, the Code, options and their checks, and files."""
