"""The previews of renaming and tagging."""
