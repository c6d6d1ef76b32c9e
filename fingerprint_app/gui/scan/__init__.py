"""The Timeline page: every track heard in a long recording."""
