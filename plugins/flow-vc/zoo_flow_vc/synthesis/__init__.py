"""The Synth."""
