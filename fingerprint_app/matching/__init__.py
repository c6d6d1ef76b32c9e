"""From a clip to the tracks in it: candidates from the LSH table, then verification and ranking."""
