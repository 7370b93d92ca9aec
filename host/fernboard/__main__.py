"""`python -m fernboard` is the `fernboard` command."""

from fernboard.cli import main

main()
