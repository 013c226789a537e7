"""The ways to make a Model: from a fit, a formula, predictions, a sample or cells."""
