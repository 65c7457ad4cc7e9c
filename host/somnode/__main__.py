"""Runs the command line for `python -m somnode`."""

from somnode.cli import main

main()
