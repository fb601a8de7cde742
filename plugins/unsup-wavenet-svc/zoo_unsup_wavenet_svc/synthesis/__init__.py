"""The Synth, and the signal processing that it shares with analysis."""
