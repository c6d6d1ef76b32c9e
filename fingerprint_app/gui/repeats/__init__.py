"""The Repeats place."""
