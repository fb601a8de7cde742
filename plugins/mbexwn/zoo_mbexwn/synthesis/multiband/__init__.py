"""The generator of `mbexwn-44k`, with its excitation and its filters."""
