"""How a chain finds its own way to the posterior: clusters, and a search among their trees."""
