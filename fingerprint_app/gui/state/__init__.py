"""What the pages share besides widgets: the open library, its threads, undo and memory."""
