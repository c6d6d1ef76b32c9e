"""Puts recordings of one event on one clock, with no library."""
