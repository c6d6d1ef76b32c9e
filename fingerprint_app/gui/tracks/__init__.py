"""The Library place: the tracks, their import and their duplicates."""
