"""From a baseline to a template."""
