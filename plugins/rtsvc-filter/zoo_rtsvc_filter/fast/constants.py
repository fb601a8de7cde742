"""The numbers that a torch module and its compiled twin share, under that module's name."""

import torch
from torch import Tensor

from zoo.authoring import constant
from zoo.parts.analyzers import MfccConfig
from zoo_diffworld.api import voice_frames
from zoo_rtsvc_filter.specs import FILTER_BANDS, MEL

# networks/content.py
MFCC = MfccConfig()
CONTENT_WIDTH, CONTENT_BLOCKS, KERNEL_STEPS = 192, 6, 5
# Time counts only while the voice sounds, so that nothing in a pause moves the statistics.
SURROUNDINGS_FORGETTING, UNVOICED_WEIGHT = 1 / 150, 0.02

# networks/rows.py
# In log10 magnitude.
DEEPEST_VALLEY, QUIETEST = -4.0, -3.0
LEVEL_FORGETTING = 1 / 60
# Until a voice sounds, vowels are taken to have this level: about -26 dBFS.
TYPICAL_LEVEL, LEVEL_PRIOR = -1.0, 1e-7

# networks/voice_table.py
HEADS, UNITS = 2, 192
ROWS = HEADS * UNITS + 2
"""The units of each head, then one for all voiced and one for all unvoiced sound."""
COLUMNS = 3 + FILTER_BANDS + 1
"""Sums of the examples' pitch, voicing, loudness and shape, and of their weights."""
LEAST_LOG_SHARE = -14.0
# In steps. The source's table learns of a frame only this much later: a frame that found itself
# there would be predicted exactly, detail and all, and so be filtered out of the source.
OWN_DELAY_STEPS = 10
OWN_FORGETTING = 1 / 750

# networks/decoder.py
DECODER_BLOCKS = 2
RESOLVED_BANDS = 40
TYPICAL_SHAPE = -1.2
# In examples: what the typical shape counts for in a voice's mean, and that mean in a match.
MEAN_PRIOR, MATCH_PRIOR = 0.5, 1e-4
HALF_KNOWN_STEPS = 50
_FOUND_CHANNELS = HEADS * (3 + FILTER_BANDS + 1) + 2 * (FILTER_BANDS + 1)
DECODER_INPUTS = (
    voice_frames.QUERY.stop + voice_frames.CONTENT.stop + RESOLVED_BANDS + _FOUND_CHANNELS
)

# networks/post_filter.py
# From this much of a move on, it acts in full. With none, the shifter leaves the input as it is.
FULL_OCTAVES = 0.25

# synthesis/filtering.py
# Powers are means under the window t * exp(-t), with t in units of 1 / this many hops.
LEVELLING_RATE = 0.5
MAX_LEVEL_NEPERS = 3.0
# Against the source's recent peak: where the gain gives way, and where a sample is cut off.
LIMITED_PEAK_RATIO, MAX_PEAK_RATIO = 1.38, 1.49
# In nepers a frame: 1.7 dB a second, and 26.
PEAK_DECAY, LIMITER_RELEASE = 0.002, 0.03
PEAK_FLOOR = 1e-10

# networks/difference.py
CENTRES_HZ = MEL.centres_hz[:FILTER_BANDS]
LOG_RATIOS = torch.linspace(-0.25, 0.25, 11)
FORMANT_BANDS = slice(8, 56)
# In steps of vowels: how long the fit of the formants remembers, and when it is half sure.
FIT_FORGETTING, HALF_SURE_STEPS, FIT_SHARPNESS = 1 / 500, 6.0, 100.0
# One held vowel says little of the formants, and the fit would wander for as long as it lasts. So
# after its first steps, it learns only while the content differs from the recent one.
OPENING_STEPS, RECENT_FORGETTING, HELD_CHANGE, NEW_CHANGE = 45.0, 1 / 25, 0.15, 0.25
# Of the filter's last value, this much stays at each step. Few examples predict less steadily.
KEPT, UNKNOWN_KEPT, KNOWN_STEPS = 0.35, 0.65, 1500
# What the decoder misses of the source's broad shape is the speaker's too. This share is removed.
MEASURED_SHARE = 0.6
PAUSE_LOUDNESS = -2.0
# A filter cannot raise what is not there. It would only raise the noise.
MAX_BOOST, MAX_CUT, MAX_BALANCE = 2.2, 3.0, 0.2
PHRASE_FORGETTING, VOWEL_FORGETTING = 1 / 30, 1 / 8
HIGH_NOTE_HZ = 900.0
EDGE_BANDS = 4
_BROAD_BANDS = 5


def broadening() -> Tensor:
    """The matrix (bands, bands) that smooths a filter until it has no peak to ring at."""
    bands = torch.arange(FILTER_BANDS)
    weights = (-0.5 * ((bands[:, None] - bands) / _BROAD_BANDS) ** 2).clamp(min=-30).exp()
    return weights / weights.sum(dim=0)


def filter_centres_hz() -> Tensor:
    """`CENTRES_HZ`, for `constant` to keep on a device."""
    return CENTRES_HZ


def band_positions(hz: Tensor) -> Tensor:
    """Where frequencies lie among the bands, with the ends held."""
    centres_hz = constant(filter_centres_hz, like=hz)
    below = (hz[..., None] >= centres_hz[1:-1]).sum(dim=-1)
    fractions = (hz - centres_hz[below]) / (centres_hz[below + 1] - centres_hz[below])
    return below + fractions.clamp(0, 1)
