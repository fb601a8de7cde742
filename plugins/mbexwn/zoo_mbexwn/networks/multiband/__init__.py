"""The VTF net and the pitch control of `mbexwn-44k`."""
