"""The jobs, one folder each.

A job's front is its `__init__.pyi`, which lists all that the window and the API may use of it. A name is imported on
first use, so a command loads only what it needs.
"""
