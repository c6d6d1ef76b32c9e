"""The Line up page."""
