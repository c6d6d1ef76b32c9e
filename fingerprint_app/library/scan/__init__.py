"""Lists the tracks in long recordings."""
