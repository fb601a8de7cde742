"""Training data that both recipes share."""
