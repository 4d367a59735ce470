"""What runs in Python: the tree moves, and what they share."""
