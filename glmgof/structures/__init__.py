"""How rows depend on each other: not at all, within clusters, or through random effects."""
