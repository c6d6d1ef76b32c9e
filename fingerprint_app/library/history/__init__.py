"""The look-ups, and the count-min sketch of the most-queried tracks."""
