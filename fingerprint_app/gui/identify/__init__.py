"""The Identify page: the answer for a clip, and why."""
