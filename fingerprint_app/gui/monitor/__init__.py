"""The stations on the Log page."""
