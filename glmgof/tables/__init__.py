"""The fitted distributions, tabulated once for each group of like rows."""
