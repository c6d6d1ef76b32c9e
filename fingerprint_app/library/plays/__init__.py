"""What was heard in a recording, whichever job heard it: its plays, its track list and its waveform's outline."""
