"""The Timeline place: every track heard in a long recording."""
