"""The LSH table: immutable segments of postings, how they are read, and when they are rewritten."""
