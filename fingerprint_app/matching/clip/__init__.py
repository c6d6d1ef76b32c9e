"""Step 1: what the clip says of the track's fingerprint, as it was heard, cleaned up, and at another pitch or tempo."""
