"""A run from input to folder, and cohorts of them."""
