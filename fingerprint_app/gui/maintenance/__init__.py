"""The dialogs that act on a library as a whole."""
