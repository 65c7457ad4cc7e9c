"""Sleep from the pressure on a cage's floor, with no electrodes."""
