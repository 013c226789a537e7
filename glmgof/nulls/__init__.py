"""Distributions of statistics when the model is right."""
