"""Recordings against themselves: from the links that a scan finds, to the sounds that are heard more than once."""
