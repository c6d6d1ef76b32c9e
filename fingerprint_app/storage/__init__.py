"""The library file. All SQL is here. Functions take a connection from `Database.read` or `.write`."""
