"""Life history, age weights, pair sums and the likelihood, on plain arrays."""
