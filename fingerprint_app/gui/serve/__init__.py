"""Switches the service on, and shows a phone the way to it."""
