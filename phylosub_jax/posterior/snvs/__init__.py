"""What is reported of each SNV's history."""
