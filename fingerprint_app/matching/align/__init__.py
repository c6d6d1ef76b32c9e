"""Puts recordings of one event on one clock.

`search` asks the index where a stretch may be heard again, `tracking` follows each such line by the waveforms,
`overlaps` decides whether two files ran together, `solving` places the files of a group at once, and `grouping`
parts the groups that only a repeated song has joined.
"""
