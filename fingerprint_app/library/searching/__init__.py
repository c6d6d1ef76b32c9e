"""What a look-up, a scan and a monitor share: they run the matcher on a source, and name what it finds."""
