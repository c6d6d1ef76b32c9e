"""Randomised summaries of sets and streams. Each module stands alone and knows nothing of audio."""
