"""The default method: a hidden Markov model with Student-t states."""
