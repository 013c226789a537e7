"""Refitting, ranking, the search for a model that fits, and the lines that fit it."""
