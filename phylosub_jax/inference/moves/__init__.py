"""What runs in Python: the tree moves. `tree_moves` lists and judges them."""
