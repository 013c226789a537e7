"""Fits that claim only a mean."""
