"""The fitted model: its variables, estimates and predictions."""
