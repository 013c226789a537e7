"""The snapshot of a fit: its variables, information, maximum and tables of probabilities."""
