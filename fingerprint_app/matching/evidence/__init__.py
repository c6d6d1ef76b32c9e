"""Turns the record of a search into its evidence: the bits that were compared, the hits that voted, and one key."""
