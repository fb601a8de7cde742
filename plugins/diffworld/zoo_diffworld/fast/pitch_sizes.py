"""The sizes that the learned trackers have, both in torch and as compiled loops."""

SAMPLE_RATE, HOP = 16_000, 160
LOWEST_HZ, BINS_PER_OCTAVE, BINS = 42.0, 24, 132
BANDS = 24
# The long window resolves a bass's harmonics, and the short one follows a quick glide.
WINDOWS = (1024, 480)
MULTIPLES = (0.5, 1, 1.5, 2, 2.5, 3, 3.5, 4, 4.5, 5)
LAG_MULTIPLES = (1 / 3, 0.5, 1, 2)
CHANNELS = len(WINDOWS) * (len(MULTIPLES) + 2 * len(LAG_MULTIPLES))
FFT_SIZE = 2048
CAUSAL_AHEAD = 224
"""In the causal form, both windows end so many samples after their frame's centre."""
WIDTH, FRAME_WIDTH = 16, 48
SUMMARY_CHANNELS = WIDTH + BANDS + 4
CONTEXT_FRAMES = 18
LOUD_LEVEL = 4.2
"""The highest of the `log_bands` of a vowel whose RMS is one."""
LEAST_PEAK = LOUD_LEVEL - 3.2
"""A stream counts as at least -32 dBFS loud, so that hum before its first note is no voice."""
# In log10 power: a stream forgets its loudest vowel at 1 dB a second.
FORGOTTEN_PER_FRAME = 0.001
