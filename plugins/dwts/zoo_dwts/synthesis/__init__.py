"""Controls to audio: wavetables or sinusoids, plus filtered noise."""
