"""The Synths."""
