"""What the user asked for, changes to it, and the formula language."""
