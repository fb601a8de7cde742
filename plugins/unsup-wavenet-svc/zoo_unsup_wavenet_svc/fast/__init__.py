"""The WaveNet's compiled sampler."""
