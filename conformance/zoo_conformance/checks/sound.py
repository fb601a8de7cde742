"""What a voice model should do with everyday takes. These only warn, as not every model is one."""

import math

import torch
from torch import Tensor

from zoo import dsp
from zoo_conformance.check import Check, CheckFailed
from zoo_conformance.signals import creak, level_db, vowel, whisper
from zoo_conformance.subject import Subject

_CONTRAST_DB, _CONTRAST_TOLERANCE_DB, _MAX_PEAK_RATIO = 30, 1.5, 1.5
_WHISPER_TOLERANCE_DB, _PITCHED_TOLERANCE = 2, 0.1
_PAUSE_TOLERANCE_DB, _HUM_DB, _HUM_TOLERANCE_CENTS = 2, -55, 50
_MIN_CREAK_SHARE = 0.7
_OFFSET_HZ, _MAX_OFFSET_DB = 30, -40


def _pitch_hz(samples: Tensor, sample_rate: int) -> Tensor:
    return dsp.track_pitch(samples, sample_rate, sample_rate // 100)


def _contrast(subject: Subject) -> str:
    note = vowel(subject.rate, 0.7)[0] * torch.hann_window(round(0.7 * subject.rate)).sqrt()
    made = subject.convert(torch.cat([note * 10 ** (-_CONTRAST_DB / 20), note]))
    contrast_db = level_db(made[len(note) :]) - level_db(made[: len(note)])
    if abs(contrast_db - _CONTRAST_DB) > _CONTRAST_TOLERANCE_DB:
        raise CheckFailed(
            f"two notes {_CONTRAST_DB} dB apart come out {contrast_db:.1f} dB apart. "
            "Take the level from the input, frame by frame."
        )
    if (ratio := made.abs().max() / note.abs().max()) > _MAX_PEAK_RATIO:
        raise CheckFailed(f"its peaks are {ratio:.2f} times the input's, and may clip. Limit them.")
    return f"{contrast_db:.1f} dB of {_CONTRAST_DB}, peaks {ratio:.2f} times the input's"


def _unvoiced(subject: Subject) -> str:
    note, breath = vowel(subject.rate, 0.4)[0], whisper(subject.rate, 0.8)[0]
    # Alone it is a whisper, and between two notes a breath.
    between = subject.convert(torch.cat([note, breath, note]))[len(note) : -len(note)]
    inner, changes_db = slice(subject.rate // 10, -subject.rate // 10), []
    for name, made in (("a whisper", subject.convert(breath)), ("a breath", between)):
        before, after = (
            (_pitch_hz(samples[inner], subject.rate) > 0).float().mean()
            for samples in (breath, made)
        )
        if after > before + _PITCHED_TOLERANCE:
            raise CheckFailed(
                f"{name} comes out pitched in {after:.0%} of its frames, and went in with "
                f"{before:.0%}. Make no pulses where the input has none."
            )
        changes_db.append(level_db(made[inner]) - level_db(breath[inner]))
        if abs(changes_db[-1]) > _WHISPER_TOLERANCE_DB:
            raise CheckFailed(f"{name} comes out {changes_db[-1]:+.1f} dB off. Keep its level.")
    return f"level within {max(map(abs, changes_db)):.1f} dB"


def _pauses(subject: Subject) -> str:
    note, rate = vowel(subject.rate, 0.5, 130)[0], subject.rate
    take = torch.nn.functional.pad(note, (rate, rate))
    angles = 2 * math.pi * 60 * torch.arange(len(take)) / rate
    hum = 10 ** (_HUM_DB / 20) * (angles.sin() + torch.sin(2 * angles))
    clean, made = subject.convert(take), subject.convert(take + hum)
    wanted_hz, found_hz = (_pitch_hz(own[rate:-rate], rate).median() for own in (clean, made))
    if (cents := 1200 * ((found_hz + 1) / (wanted_hz + 1)).log2().abs()) > _HUM_TOLERANCE_CENTS:
        raise CheckFailed(
            f"hum in the pauses moves a note by {cents:.0f} cents. Leave pauses out of every "
            "statistic of the take."
        )
    pause = slice(rate // 10, rate * 8 // 10)
    if (rise_db := level_db(made[pause]) - level_db(hum[pause])) > _PAUSE_TOLERANCE_DB:
        raise CheckFailed(f"hum in a pause comes out {rise_db:.0f} dB louder. Leave pauses alone.")
    return f"hum changes by {rise_db:+.1f} dB"


def _pulsiness(samples: Tensor, sample_rate: int) -> float:
    """The envelope's 95th percentile over its median."""
    envelope = samples.unfold(0, sample_rate // 400, sample_rate // 2000).square().mean(1).sqrt()
    return (envelope.quantile(0.95) / envelope.median().clamp(min=1e-9)).item()


def _creak(subject: Subject) -> str:
    samples = creak(subject.rate)[0]
    options = {"pitch_shift": 0} if "pitch_shift" in subject.model.options else {}
    made = subject.convert(samples, None, **options)
    before, after = (_pulsiness(own, subject.rate) for own in (samples, made))
    figure = f"{after:.1f} times the median, and {before:.1f} in the input"
    if after < _MIN_CREAK_SHARE * before:
        raise CheckFailed(f"creak's pulses are smeared: they stand at {figure}. Keep them apart.")
    return f"pulses at {figure}"


def _offset(subject: Subject) -> str:
    rate, window = subject.rate, torch.hann_window(round(0.5 * subject.rate)).sqrt()
    notes = torch.cat([window * vowel(rate, 0.5, hz, 0.003)[0] for hz in (147, 220, 330)])
    hz = torch.fft.rfftfreq(len(notes), 1 / rate)
    # A soft voice is mostly its fundamental, whose crests a shifter may line up into an offset.
    notes = torch.fft.irfft(torch.fft.rfft(notes) / (1 + (hz / 250) ** 4), len(notes))
    shifts = [{}, {"pitch_shift": 12}] if "pitch_shift" in subject.model.options else [{}]
    made = (subject.convert(0.3 * notes / notes.abs().max(), None, **own) for own in shifts)
    powers = (torch.fft.rfft(samples.double()).abs().square() + 1e-30 * hz for samples in made)
    share_db = max(10 * (own[hz < _OFFSET_HZ].sum() / own.sum()).log10().item() for own in powers)
    figure = f"{share_db:.0f} dB of the power under {_OFFSET_HZ} Hz"
    if share_db > _MAX_OFFSET_DB:
        raise CheckFailed(f"notes come out with an offset: {figure}. Give each pulse no mean.")
    return figure


contrast = Check(_contrast, only_warns=True)
unvoiced = Check(_unvoiced, only_warns=True)
pauses = Check(_pauses, only_warns=True)
creak_pulses = Check(_creak, only_warns=True)
offset = Check(_offset, only_warns=True)
