"""VCF files: whose columns are tumours, how each caller counts reads, and what annotators add."""
