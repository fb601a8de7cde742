"""Compiled twins of the synthesizer, with hand-written gradients."""
