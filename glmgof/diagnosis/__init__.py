"""The checks, the verdict that joins them, and repairs."""
