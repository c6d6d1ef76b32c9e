"""What a user does with a library. The window, the command line and the Python API all come through here."""
