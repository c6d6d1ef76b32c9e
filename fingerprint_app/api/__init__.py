"""`Library` and its parts: all that a program is promised. docs/python.md describes it."""
