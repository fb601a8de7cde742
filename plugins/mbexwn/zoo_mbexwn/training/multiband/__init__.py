"""The training of `mbexwn-44k`, and its losses."""
