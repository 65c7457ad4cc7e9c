"""Tables and statistics from hypnograms and logs."""
