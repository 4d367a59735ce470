"""Questions put to a posterior. They see it only through `Summaries`, and its draws through `Summaries.sampled`."""
