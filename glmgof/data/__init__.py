"""The user's data: frames, columns, variables and partitions."""
