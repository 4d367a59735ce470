"""The read-count table and one reader per format."""
