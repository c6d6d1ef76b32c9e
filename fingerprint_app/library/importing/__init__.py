"""In order: `discovery`, `review`, `analysis` in a `pool` or a `cluster`, and the `pipeline` that commits."""
