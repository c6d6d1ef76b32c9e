"""The Log page: what was played, when and how often."""
