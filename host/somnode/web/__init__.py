"""The browser app: a local server over the functions that the command line calls."""
