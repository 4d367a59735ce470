"""What is known of each sample: its name, its purity, and whether it is a time."""
