"""The Synth of the paper's chain."""
