"""The Most queried place: the count-min sketch and the history."""
