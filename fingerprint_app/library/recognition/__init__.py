"""Looking up clips, recordings and what an input hears."""
