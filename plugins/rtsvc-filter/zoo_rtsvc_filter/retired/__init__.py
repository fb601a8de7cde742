"""What only stored folders need."""
