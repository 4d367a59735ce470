"""The priors on the tree, the frequencies and the histories."""
