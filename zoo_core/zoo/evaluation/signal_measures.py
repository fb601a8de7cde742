"""Measures that compare two signals of one rate and length. None means that one does not apply."""

import math
from typing import Any

import numpy as np
import torch

from zoo import dsp
from zoo.io.audio import Audio
from zoo.parts.analyzers import LoudnessAnalyzer, MelAnalyzer, MelConfig

_PESQ_RATE = 16_000
# PESQ's C code overruns its tables beyond 50 utterances.
_PESQ_MAX_SECONDS = 20
_PITCH_RANGE_HZ = (55, 1400)
_PITCH_SEARCH_HZ = (50, 1500)
_PITCH_TOLERANCE_CENTS = 50
_LOUDNESS_RANGE_DB = 60
_HIGH_BAND_HZ = (8000, 12_000)
_HIGH_BAND_MIN_RATE = 22_050
_DISTANCE_RATE, _DISTANCE_PEAK = 48_000, 0.5
# Zimtohrli aligns the signals, at a cost of the square of their length.
_DISTANCE_MAX_SECONDS, _DISTANCE_MIN_SECONDS = 30, 0.1


def samples_at(audio: Audio, sample_rate: int) -> np.ndarray:
    """One signal, (time,), at a judge's rate."""
    return dsp.resample(audio.samples.cpu()[None], audio.sample_rate, sample_rate)[0].numpy()


def pesq_score(source: Audio, output: Audio) -> float | None:
    """Wide-band PESQ. It has no score for a file that is very short, or holds no voice."""
    import pesq

    count = math.ceil(source.seconds / _PESQ_MAX_SECONDS)
    pieces = (np.array_split(samples_at(audio, _PESQ_RATE), count) for audio in (source, output))
    scores = []
    for wanted, made in zip(*pieces, strict=True):
        if wanted.any() and not made.any():
            scores.append(1.0)  # PESQ divides by the output's level
        elif wanted.any():
            scores.append(pesq.pesq(_PESQ_RATE, wanted, made, "wb", pesq.PesqError.RETURN_VALUES))
    # Failures come back as negative codes.
    valid = [score for score in scores if score > 0]
    return float(np.mean(valid)) if valid else None


def distance(source: Audio, output: Audio) -> float | None:
    """Zimtohrli's perceptual distance over the whole band, in thousandths."""
    import zimtohrli

    if source.seconds < _DISTANCE_MIN_SECONDS or not source.samples.any():
        return None
    wanted, made = (samples_at(audio, _DISTANCE_RATE) for audio in (source, output))
    gain = _DISTANCE_PEAK / np.abs(wanted).max()
    count = math.ceil(source.seconds / _DISTANCE_MAX_SECONDS)
    pieces = (np.array_split(gain * samples, count) for samples in (wanted, made))
    return 1000 * float(np.mean(list(map(zimtohrli.Pyohrli().distance, *pieces))))


def mel_error_db(source: Audio, output: Audio) -> float:
    """Equation 26 of the MBExWN paper, on that paper's mel."""
    analyzer = MelAnalyzer(MelConfig(floor=1e-5))
    wanted, made = (
        analyzer(torch.from_numpy(samples_at(audio, analyzer.sample_rate))[None])["mel"]
        for audio in (source, output)
    )
    return 20 / math.log(10) * (made - wanted).abs().mean().item()


def log_mel_error(source: Audio, output: Audio) -> float:
    """The mean absolute difference in log10, on the diffworld paper's mel."""
    analyzer = MelAnalyzer(MelConfig(22_050, 1024, 1024, 256, max_hz=11_025, norm="area"))
    wanted, made = (
        (analyzer(torch.from_numpy(samples_at(audio, 22_050))[None])["mel"].exp() + 1e-5).log10()
        for audio in (source, output)
    )
    return (made - wanted).abs().mean().item()


def loudness_correlation(source: Audio, output: Audio) -> float | None:
    """Of the frames' levels in dB, down to 60 dB below each signal's loudest."""
    analyzer = LoudnessAnalyzer().at_rate(source.sample_rate)
    levels = torch.cat(
        [analyzer(audio.samples.cpu()[None])["loudness"] for audio in (source, output)]
    )
    levels = levels.maximum(levels.amax(dim=1, keepdim=True) - _LOUDNESS_RANGE_DB)
    if levels.shape[1] < 2 or levels[0].std() == 0:
        return None
    return levels.corrcoef()[0, 1].nan_to_num().item()


def _praat_pitch_hz(audio: Audio) -> Any:
    import parselmouth

    sound = parselmouth.Sound(audio.samples.cpu().double().numpy(), audio.sample_rate)
    return sound.to_pitch_ac(
        0.01, _PITCH_SEARCH_HZ[0], pitch_ceiling=_PITCH_SEARCH_HZ[1]
    ).selected_array["frequency"]


def pitch_kept_frames(source: Audio, output: Audio, semitones: float | str = 0) -> tuple[int, int]:
    """How many of the source's voiced frames kept their wanted pitch, and how many there are.

    With `auto`, the wanted shift is the whole number of octaves nearest to the output's. With
    `match`, it is the output's median shift.
    """
    if source.seconds <= 3 / _PITCH_SEARCH_HZ[0]:  # shorter than Praat's window
        return 0, 0
    source_hz, made_hz = _praat_pitch_hz(source), _praat_pitch_hz(output)
    if isinstance(semitones, str):
        both = (source_hz > 0) & (made_hz > 0)
        octaves = np.log2(made_hz[both] / source_hz[both])
        median = float(np.median(octaves)) if both.any() else 0.0
        semitones = 12 * (median if semitones == "match" else round(median))
    wanted_hz = source_hz * 2 ** (float(semitones) / 12)
    counted = (wanted_hz >= _PITCH_RANGE_HZ[0]) & (wanted_hz <= _PITCH_RANGE_HZ[1])
    cents = 1200 * np.log2(np.maximum(made_hz[counted], 1) / wanted_hz[counted])
    return int((np.abs(cents) <= _PITCH_TOLERANCE_CENTS).sum()), int(counted.sum())


def _ratio_db(made_power: float, wanted_power: float) -> float | None:
    return 10 * math.log10(max(made_power / wanted_power, 1e-20)) if wanted_power > 0 else None


def level_change_db(source: Audio, output: Audio) -> float | None:
    """The output's power over the source's."""
    made, wanted = (audio.samples.double().square().sum().item() for audio in (output, source))
    return _ratio_db(made, wanted)


def high_band_change_db(source: Audio, output: Audio) -> float | None:
    """The change of the power from 8 to 12 kHz, where the source's rate holds that band."""
    if source.sample_rate < _HIGH_BAND_MIN_RATE:
        return None
    hz = torch.fft.rfftfreq(source.samples.shape[-1], 1 / source.sample_rate)
    in_band = (hz >= _HIGH_BAND_HZ[0]) & (hz <= _HIGH_BAND_HZ[1])
    made, wanted = (
        torch.fft.rfft(audio.samples.cpu().double())[in_band].abs().square().sum().item()
        for audio in (output, source)
    )
    return _ratio_db(made, wanted)
