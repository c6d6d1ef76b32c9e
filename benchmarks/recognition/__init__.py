"""How well the app recognises."""
