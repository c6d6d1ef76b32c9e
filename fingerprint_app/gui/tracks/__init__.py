"""The Library page: the tracks, their import and their duplicates."""
