"""The jobs, one folder each. A job uses only those below it, in the order that pyproject.toml lists."""
