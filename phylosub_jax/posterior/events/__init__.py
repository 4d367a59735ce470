"""Gains, losses and doublings on the tree, from the copy numbers and the sampled trees."""
