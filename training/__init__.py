"""Trains the two small models in assets/: the clean-up and the verdict. docs/training.md describes it."""
