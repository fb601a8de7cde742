"""From the mel to the pitch and the vocal-tract filter: the Encoder and the Decoders."""
