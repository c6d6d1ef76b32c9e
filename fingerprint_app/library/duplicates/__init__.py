"""Finds copies, compares their files, chooses keepers, and sends spare ones to the bin."""
