"""What judges a conversion."""
