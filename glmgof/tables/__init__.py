"""Rows that share a table of probabilities, and the expectations that come from the tables."""
