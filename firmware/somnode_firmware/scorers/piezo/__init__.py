"""Scores sleep from a piezo sensor under the cage, with no electrodes."""
