"""The log's tables: plays, recordings, sources and the state of live runs."""
