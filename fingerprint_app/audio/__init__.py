"""From a file to mono samples and tags."""
