"""Explains a long recording: `discovery` finds lines, `trails` follows them, and `explanation` chooses among them."""
