"""Diagnostics, summaries and storage of the sampled trees."""
