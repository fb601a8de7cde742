"""The Encoders and Decoders: compression, shifts, conversion and the postnet."""
