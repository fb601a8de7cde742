"""The rates of the model, and the features that pass between its components."""

from dataclasses import replace

from zoo import FeatureSpec
from zoo.parts.analyzers import f0_spec, waveform_spec
from zoo_diffworld.api import whisper
from zoo_mbexwn.api import FULL_BAND_MEL

# The vocoder's mel, with a floor so low that a quiet take's is only a loud one's, shifted.
MEL_CONFIG = replace(FULL_BAND_MEL, floor=1e-9)
SAMPLE_RATE, HOP_LENGTH, BANDS = MEL_CONFIG.sample_rate, MEL_CONFIG.hop_length, MEL_CONFIG.bands
PITCH_RATE = 200

MEL, F0, WAVEFORM = MEL_CONFIG.spec(), f0_spec(PITCH_RATE), waveform_spec(SAMPLE_RATE)
FRAME_RATE = float(MEL.frame_rate)
CONTENT = FeatureSpec("content", "activation", MEL.frame_rate / 2, whisper.WIDTH)
"""What is said or sung. It has a row for each pair of the mel's frames."""
PHRASE_LEVEL = FeatureSpec("phrase_level", "log magnitude", MEL.frame_rate)
"""The level of the loud frames around each frame."""
CONVERTED_MEL = replace(FULL_BAND_MEL.spec(), name="converted_mel")
TARGET_F0 = replace(F0, name="target_f0", frame_rate=MEL.frame_rate)
"""The pitch of the converted mel, with 0 in a rest."""
