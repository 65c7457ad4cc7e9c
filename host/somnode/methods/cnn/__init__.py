"""SS-ANN, the network of Barger et al. 2019. It runs on the host alone, and looks ahead."""
