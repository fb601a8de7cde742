"""The Encoders and Decoders, and what both configurations share of them."""
