"""A small library of synthesised music, to try the app on."""
