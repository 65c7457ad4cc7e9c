"""The experiment file: what it may say, the settings that it gives each board, and their sense."""
