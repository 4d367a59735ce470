"""Questions put to a posterior. They see only `posterior.face`, and the draws only through `Summaries.sampled`."""
