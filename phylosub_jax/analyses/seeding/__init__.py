"""Which site seeded which."""
