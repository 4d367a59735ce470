"""Tumours with a known truth. Nothing here uses the likelihood that is fitted."""
