"""What the places share."""
