"""The best tree as a reader meets it: named, placed in the samples, and beside other trees."""
