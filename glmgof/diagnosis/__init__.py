"""The checks, the verdict that joins them, and the numbers behind the plots."""
