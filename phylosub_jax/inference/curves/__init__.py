"""The likelihood as curves that add, and the trees of summed curves that the moves work on."""
