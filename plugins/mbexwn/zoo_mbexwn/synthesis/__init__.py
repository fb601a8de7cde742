"""From the pitch and the filters to audio: the Synths and their blocks."""
