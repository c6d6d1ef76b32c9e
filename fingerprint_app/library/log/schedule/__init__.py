"""Reads a schedule of bookings: its `tables`, what their `columns` mean, the `moments` in cells, and the `rows`."""
