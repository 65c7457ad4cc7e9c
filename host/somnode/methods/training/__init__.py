"""The steps from a baseline to a template that the methods share."""
