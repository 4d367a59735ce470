"""The read-count table, and the way from files to it."""
