"""Analyzers and features that several plugins share."""

from zoo.parts.analyzers.loudness import LoudnessAnalyzer, LoudnessConfig
from zoo.parts.analyzers.mel import MelAnalyzer, MelConfig
from zoo.parts.analyzers.mfcc import MfccAnalyzer, MfccConfig
from zoo.parts.analyzers.pitch import f0_spec
from zoo.parts.analyzers.waveform import waveform_spec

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
