"""Maximum likelihood, and what must hold of data and estimates."""
