"""The sampled trees, the best one, and what bears it out."""
