"""The airplay log: what was played, when and how often."""
