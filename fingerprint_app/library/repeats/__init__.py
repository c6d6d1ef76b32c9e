"""Finds what repeats in recordings, with no library."""
