"""Looks clips up: one, a batch, or what an input hears."""
