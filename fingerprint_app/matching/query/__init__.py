"""Step 1: the query's features. What the clip says of the track's fingerprint, as heard, cleaned up, or at another
speed.
"""
