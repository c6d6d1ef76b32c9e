"""Duplicates, in order: the search, comparing the files, the keepers, the findings as a whole, and the bin."""
