"""An entry point for each kind of board, which chooses its drivers and starts the loop."""
