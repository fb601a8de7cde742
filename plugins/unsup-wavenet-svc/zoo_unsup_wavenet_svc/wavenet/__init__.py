"""The WaveNet that both configurations share, and its compiled sampler."""
