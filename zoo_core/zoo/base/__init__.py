"""What everything needs: errors, limits, progress and scratch space."""
