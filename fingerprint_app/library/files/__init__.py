"""Renames and tags the user's files, with a preview and a way back."""
