"""Reads and writes tags, on top of mutagen.

mediafile is not used. It reads only a file's main tag, and so loses the names in an APE tag on an MP3 or in an ID3 tag
before a FLAC. Nor can it show that nothing else has changed.
"""
