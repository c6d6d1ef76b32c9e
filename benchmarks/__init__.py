"""How well and how fast the app works, on real music. docs/benchmarks.md has the results."""
