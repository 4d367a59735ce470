"""One figure per function. Each returns a Matplotlib figure."""
