"""Analyzers and features that several plugins share."""

from zoo.parts.analyzers.hops import hop_rate
from zoo.parts.analyzers.loudness import LoudnessAnalyzer, LoudnessConfig
from zoo.parts.analyzers.mel import MelAnalyzer, MelConfig
from zoo.parts.analyzers.mfcc import MfccAnalyzer, MfccConfig
from zoo.parts.analyzers.pitch import PitchAnalyzer, f0_spec
from zoo.parts.analyzers.register import AUTO_PITCH_SHIFT, choose_shift, register_hz, shift_pitch
from zoo.parts.analyzers.waveform import WaveformStream, waveform_spec

__all__ = [
    "AUTO_PITCH_SHIFT",
    "LoudnessAnalyzer",
    "LoudnessConfig",
    "MelAnalyzer",
    "MelConfig",
    "MfccAnalyzer",
    "MfccConfig",
    "PitchAnalyzer",
    "WaveformStream",
    "choose_shift",
    "f0_spec",
    "hop_rate",
    "register_hz",
    "shift_pitch",
    "waveform_spec",
]
