"""Wording, progress bars and worker processes."""
