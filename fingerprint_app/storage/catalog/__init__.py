"""The tracks, their fingerprints, and what has been found out about them."""
