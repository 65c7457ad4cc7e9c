"""Whole workflows, which the command line, the app and the Python API all call."""
