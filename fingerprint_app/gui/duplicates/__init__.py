"""The Library page's tab for duplicates."""
