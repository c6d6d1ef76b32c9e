"""Opens, checks, merges and re-indexes a library, and undoes edits to it."""
