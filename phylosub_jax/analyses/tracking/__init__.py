"""New samples, measured on a finished run."""
