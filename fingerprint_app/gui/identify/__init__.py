"""The Identify place: the answer for a clip, and why."""
