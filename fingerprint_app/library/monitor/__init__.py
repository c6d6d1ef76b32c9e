"""Follows live sources into the log."""
