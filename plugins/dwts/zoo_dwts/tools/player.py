"""Polyphony: each note has a phase accumulator of its own, and all read the same tables."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import torch
from torch import Tensor

from zoo import Audio, Call, Model, ZooError, dsp
from zoo.authoring import SAMPLES, MidiNote, progress, resolve_options, run_in_chunks
from zoo_dwts.networks.decoder import ControlDecoder
from zoo_dwts.networks.encoder import TimbreEncoder
from zoo_dwts.specs import FRAME_RATE
from zoo_dwts.synthesis.accumulator import PhaseAccumulator
from zoo_dwts.synthesis.harmonic import HarmonicSynth

_RELEASE_FRAMES = 8
# A longer note goes back and forth between these shares of the kept one.
_LOOP = (0.35, 0.8)
# A note that falls faster than this through its loop is a struck or plucked one, and goes on dying.
_DYING_DB_PER_SECOND = 6
_MAX_PEAK = 0.95


def _scaled(controls: dict[str, Tensor], gain: Tensor) -> dict[str, Tensor]:
    """The controls, with the harmonics and the noise scaled by `gain` (frames,)."""
    amplitude, noise = controls["amplitude"] * gain, controls["noise"] * gain[:, None]
    return controls | {"amplitude": amplitude, "noise": noise}


class _Sound:
    """The kept note's controls, as long as they are needed."""

    def __init__(self, model: Model, hold: bool) -> None:
        encoder = model.part(TimbreEncoder)
        if not len(kept := encoder.note):
            raise ZooError(
                f"{model.name} keeps no note to play. Run `zoo train dwts-oneshot CLIP OUT` first."
            )
        features = encoder.note_features()
        controls = model.part(ControlDecoder)(features | encoder(features, Call()), Call())
        self._controls = {name: values[0] for name, values in controls.items()}
        self._controls["f0"], self._level_db = kept[:, 0] / kept[:, 0].median(), kept[:, 1]
        self.key = 69 + 12 * math.log2(kept[:, 0].median() / 440)
        self._first, self._last = (int(share * len(kept)) for share in _LOOP)
        span = self._last - self._first
        self._slope_db = (self._level_db[self._last] - self._level_db[self._first]) / span
        # Over a short note, the fall is its release.
        peaks_early = self._level_db.argmax() < len(kept) / 5
        is_dying = peaks_early and -self._slope_db * FRAME_RATE > _DYING_DB_PER_SECOND
        self._fall_db = -self._slope_db.item() if is_dying and not hold else 0.0

    def controls(self, frames: int) -> dict[str, Tensor]:
        """With no batch axis. `f0` is relative to the note's own."""
        time, span = torch.arange(frames), self._last - self._first
        beyond = (time - self._last).clamp(min=0)
        index = time.where(beyond == 0, self._first + (beyond % (2 * span) - span).abs())
        # Inside the loop, the note's own slope of level would swell and sink.
        gain_db = self._slope_db * (self._last - index) * (beyond > 0) - self._fall_db * beyond
        controls = {name: values[index] for name, values in self._controls.items()}
        return _scaled(controls, 10 ** (gain_db / 20))


def _note_samples(model: Model, sound: _Sound, note: MidiNote, call: Call) -> Tensor:
    frames = round((note.end_seconds - note.start_seconds) * FRAME_RATE) + _RELEASE_FRAMES + 1
    controls, time = sound.controls(frames), torch.arange(frames)
    bent_at, bends = torch.tensor(note.bends, dtype=torch.float64).T.contiguous()
    seconds = note.start_seconds + time.double() / FRAME_RATE
    latest = torch.searchsorted(bent_at, seconds, right=True) - 1
    controls["f0"] = controls["f0"] * 440 * 2 ** ((note.key + bends[latest].float() - 69) / 12)
    release = ((frames - 1 - time) / _RELEASE_FRAMES).clamp(max=1).square()
    # The first frame is silent too, as the kept note may have grown out of the one before it.
    controls = _scaled(controls, (note.velocity / 100) ** 2 * release * (time > 0))
    # Keys under 10 Hz would count as rests.
    controls["f0"] = controls["f0"].clamp(min=2 * dsp.MIN_VOICED_HZ)
    features = {name: values[None] for name, values in controls.items()}
    synth = model.part(HarmonicSynth)
    features |= model.part(PhaseAccumulator)(features, call)
    # The noise follows the key too, as it may hold the ringing of the kept note.
    call = Call({**call.options, "pitch_shift": call.options["pitch_shift"] + note.key - sound.key})
    return run_in_chunks(synth, {name: features[name] for name in synth.inputs}, call)[SAMPLES][0]


@torch.no_grad()
def play(model: Model, notes: Sequence[MidiNote], options: Mapping[str, Any], hold: bool) -> Audio:
    """Render notes at the rate of a one-shot model's clip. With `hold`, long ones do not fade.

    A velocity of 100 is as loud as the clip. If chords would clip, the whole is turned down.
    """
    sound, options = _Sound(model, hold), resolve_options(model.options, options)
    clip_rate = model.part(TimbreEncoder).config.note_rate
    model = model.at_rate(clip_rate)
    rate, seconds = model.sample_rate, max(note.end_seconds for note in notes)
    mix = torch.zeros(round(seconds * rate) + (_RELEASE_FRAMES + 3) * rate // FRAME_RATE)
    for number, note in enumerate(progress(notes, "playing", unit="note")):
        # Each has its own noise, or a chord's would add up in phase.
        call = Call({**options, "seed": (options["seed"] + number) % 2**64})
        samples = _note_samples(model, sound, note, call)
        start = round(note.start_seconds * rate)
        mix[start : start + len(samples)] += samples
    mix = dsp.resample(mix[None], rate, clip_rate)[0]
    return Audio(mix * (_MAX_PEAK / mix.abs().max().clamp(min=_MAX_PEAK)), clip_rate)
