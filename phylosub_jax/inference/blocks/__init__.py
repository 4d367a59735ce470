"""What runs in JAX."""
