"""Lists, plays, renames, removes and relocates tracks."""
