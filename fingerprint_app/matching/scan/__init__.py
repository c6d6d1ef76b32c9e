"""Scans a long recording: `discovery` finds lines, `tracking` follows them, and `segmentation` chooses among them."""
