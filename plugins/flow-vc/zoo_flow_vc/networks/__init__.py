"""The Encoder, the Decoder, and the networks and voices in them."""
