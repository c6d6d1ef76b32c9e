"""Monitoring, in order: a source, the timing of its sound, the journal of a run, kept sound, and several at once."""
