"""Live sound, in order: an address, the web, HLS, the feed from a thread, and decoding. FFmpeg gets only bytes."""
