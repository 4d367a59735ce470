"""The tree, its prior and the likelihood of the reads."""
