"""Training, scoring and checking of a piezo floor's signal."""
