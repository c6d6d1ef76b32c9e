"""What is done to the user's files, written down first so that it can be finished or undone."""
