"""The Log place: what was played, when and how often."""
