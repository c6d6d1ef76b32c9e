"""The History page: the look-ups, and the count-min sketch of the most-queried tracks."""
