"""What is done with a trained model: its tables exported or drawn, and MIDI played."""
