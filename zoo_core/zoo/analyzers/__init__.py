"""Analyzers and features that several plugins share."""

from zoo.analyzers.loudness import LoudnessAnalyzer, LoudnessConfig
from zoo.analyzers.mel import MelAnalyzer, MelConfig
from zoo.analyzers.mfcc import MfccAnalyzer, MfccConfig
from zoo.analyzers.pitch import f0_spec
from zoo.analyzers.waveform import waveform_spec

__all__ = [
    "LoudnessAnalyzer",
    "LoudnessConfig",
    "MelAnalyzer",
    "MelConfig",
    "MfccAnalyzer",
    "MfccConfig",
    "f0_spec",
    "waveform_spec",
]
