"""One verdict with its findings, and the ways to show it."""
