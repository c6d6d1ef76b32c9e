"""A collector's jobs: naming unknown files, and clearing duplicates."""
