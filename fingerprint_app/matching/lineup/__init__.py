"""Puts recordings of one event on one clock.

`search` asks the index where a stretch may be heard again, `tracking` follows each such line by the waveforms,
`overlaps` decides whether two files ran together, and `solving` places all files at once.
"""
