"""Writes a copy of a file without some stretches of it."""
