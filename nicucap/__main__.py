"""`python -m nicucap`."""

from nicucap.cli import main

main()
