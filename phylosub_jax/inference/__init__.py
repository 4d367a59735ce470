"""The samplers, and the runner that drives their chains."""
