"""Makes the one file that a user of each system downloads. See docs/installing.md."""
