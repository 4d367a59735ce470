"""The tumours that `datasets` offers."""
