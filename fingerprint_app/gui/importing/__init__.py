"""The import wizard and the watched folders."""
