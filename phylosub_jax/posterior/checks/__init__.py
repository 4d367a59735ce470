"""Model checks: what the best tree explains badly, and what to try next."""
