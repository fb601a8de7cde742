"""Other tools' mels, made with librosa."""

import librosa
import numpy as np
import soxr

# Rate, FFT, hop, librosa's filters, padding and floor, as those tools publish them.
TOOLS = {
    "tacotron2": (22_050, 1024, 256, {"n_mels": 80, "fmax": 8000}, 512, 1e-5),
    "hifigan": (22_050, 1024, 256, {"n_mels": 80, "fmax": 8000}, 384, 1e-5),
    "vocos": (24_000, 1024, 256, {"n_mels": 100, "htk": True, "norm": None}, 512, 1e-7),
    "bigvgan": (24_000, 1024, 256, {"n_mels": 100}, 384, 1e-5),
    "openvpi": (44_100, 2048, 512, {"n_mels": 128, "fmin": 40, "fmax": 16_000}, 768, 1e-5),
    "bigvgan_22khz_80band": (22_050, 1024, 256, {"n_mels": 80, "fmax": 8000}, 384, 1e-5),
    "bigvgan_v2_22khz_80band_256x": (22_050, 1024, 256, {"n_mels": 80}, 384, 1e-5),
    "bigvgan-44k": (44_100, 2048, 512, {"n_mels": 128}, 768, 1e-5),
    "bigvgan-44k-256": (44_100, 1024, 256, {"n_mels": 128}, 384, 1e-5),
}


def their_mel(samples, sample_rate, name):
    rate, size, hop, filters, padding, floor = TOOLS[name]
    padded = np.pad(soxr.resample(samples, sample_rate, rate), padding, "reflect")
    spectrum = np.abs(librosa.stft(padded, n_fft=size, hop_length=hop, center=False))
    return np.log((librosa.filters.mel(sr=rate, n_fft=size, **filters) @ spectrum).clip(floor))
