"""Imports music: `discovery`, `review`, `analysis` in workers, and the `pipeline` that commits."""
