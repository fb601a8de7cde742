"""The DDSP autoencoder's Encoder and Decoder."""
