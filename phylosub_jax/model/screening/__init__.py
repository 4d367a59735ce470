"""What is weighed before any tree: a caller's threshold, sources of calls that are no lineage, and the ploidy."""
