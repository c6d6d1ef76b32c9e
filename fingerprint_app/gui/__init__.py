"""The window. Only this package imports Qt, and nothing slow runs on its thread."""
