"""Runs the firmware's pipeline over a recording."""
