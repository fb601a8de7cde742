"""Shared signal processing. Time comes before any channels: (..., time[, channels]).

Each function takes tensors or NumPy arrays, with any leading axes, and gives tensors. It computes
in float64 if it is given that, and otherwise in float32. What it cannot take is a `ZooError`.
"""

from zoo.dsp.cepstrum import causal_cepstrum, log_response
from zoo.dsp.framing import centred_frames, overlap_add
from zoo.dsp.interpolation import catmull_rom, interpolation_matrix, sample_bins, upsample_frames
from zoo.dsp.mel import mel_edges_hz, mel_filterbank
from zoo.dsp.noise import white_noise
from zoo.dsp.oscillator import (
    IDLE_HZ,
    MIN_VOICED_HZ,
    fill_rests,
    phase_cycles,
    pulse_train,
    running_cycles,
    upsample_phase,
)
from zoo.dsp.pitch import track_pitch
from zoo.dsp.pitch_path import best_pitch_path
from zoo.dsp.refinement import refine_to_mel
from zoo.dsp.resampling import resample
from zoo.dsp.stft import Stft, from_log_polar, magnitude

__all__ = [
    "IDLE_HZ",
    "MIN_VOICED_HZ",
    "Stft",
    "best_pitch_path",
    "catmull_rom",
    "causal_cepstrum",
    "centred_frames",
    "fill_rests",
    "from_log_polar",
    "interpolation_matrix",
    "log_response",
    "magnitude",
    "mel_edges_hz",
    "mel_filterbank",
    "overlap_add",
    "phase_cycles",
    "pulse_train",
    "refine_to_mel",
    "resample",
    "running_cycles",
    "sample_bins",
    "track_pitch",
    "upsample_frames",
    "upsample_phase",
    "white_noise",
]
