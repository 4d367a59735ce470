"""Running chains: stretches, workers and checkpoints."""
