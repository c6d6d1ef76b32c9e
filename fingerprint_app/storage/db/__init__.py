"""The file: connections, the schema, migration and undo."""
