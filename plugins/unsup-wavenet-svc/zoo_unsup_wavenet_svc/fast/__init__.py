"""The compiled loops that sample a WaveNet."""
