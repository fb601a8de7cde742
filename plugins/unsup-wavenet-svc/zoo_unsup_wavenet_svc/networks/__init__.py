"""The Encoders and Decoders."""
