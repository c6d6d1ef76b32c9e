"""A track against a track: which share their sound, and what one file has that the other lacks."""
