"""Solutions through time: deterministic, discretised and stochastic."""
