"""The method for a piezo sensor under the cage: training, scoring and diagnosis."""
