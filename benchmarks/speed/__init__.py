"""How fast the app is, and how much memory it takes."""
