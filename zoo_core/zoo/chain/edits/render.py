"""A model's call with edits: from a take to the lead and its harmonies."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, Protocol

import numpy as np
import torch
from torch import Tensor

from zoo.base.errors import ZooError
from zoo.base.scratch import blocks, joined
from zoo.chain.curves import Curve
from zoo.chain.edits.bends import BEND, Bend
from zoo.chain.edits.contour import FRAME_RATE, contour_of
from zoo.chain.edits.harmony import LEAD, mixed
from zoo.chain.edits.joins import spliced
from zoo.chain.edits.line import Line, nearest_marked
from zoo.chain.edits.options import EDITS, asked_edits
from zoo.chain.edits.plans import check_edits, planned_voices
from zoo.chain.edits.tempo import at_tempo
from zoo.chain.mixed_batches import _Model as _BatchModel
from zoo.chain.mixed_batches import audio_clips
from zoo.chain.options import Option
from zoo.io.audio import Audio
from zoo.io.padding import padded

_UNCHANGED_SEMITONES = 0.01


class _Model(_BatchModel, Protocol):
    @property
    def declared_options(self) -> dict[str, Option]: ...
    def _sung(self, audio: Audio, voices: Sequence[Mapping[str, Any]]) -> Iterator[Tensor]: ...


def _bend(
    sung: Line, wanted: Line, options: Mapping[str, Any], source_seconds: np.ndarray | None
) -> tuple[Bend, np.ndarray]:
    """Also the frames that it changes. Both are in the time of the output."""
    is_voiced = sung.is_voiced
    values = np.stack([wanted.pitch - sung.pitch, sung.pitch])
    # A model may find a pitch a little beyond the frames that the contour has one in.
    if is_voiced.any():
        values = values[:, nearest_marked(is_voiced, is_voiced)]
    rows = [*np.nan_to_num(values), is_voiced.astype(float)]
    if source_seconds is not None:
        rows = [np.interp(source_seconds * FRAME_RATE, np.arange(len(own)), own) for own in rows]
    seconds = torch.arange(len(rows[0])).double() / FRAME_RATE
    semitones, pitch, voicing = rows
    # Where notes only move as a whole, the model's own pitch keeps more of the voice's detail.
    is_given = options["f0"] is not None
    exactness = voicing * (is_given or options["retune_ms"] is not None)

    def curve(values: np.ndarray) -> Curve:
        return Curve(seconds, torch.from_numpy(values)[None])

    bend = Bend(curve(semitones), curve(pitch), curve(exactness), is_given)
    return bend, (abs(semitones) > _UNCHANGED_SEMITONES) & (voicing > 0)


def _only_resynthesizes(declared: Mapping[str, Option], options: Mapping[str, Any]) -> bool:
    """Whether the model, with these options, is meant to give back what it is given."""
    is_converter = declared["pitch_shift"].default != 0 or {"voice", "reference"} & declared.keys()
    return not is_converter and all(
        options[name] == own.default or not own.changes_sound for name, own in declared.items()
    )


def _voices(model: _Model, clip: Audio, options: dict[str, Any], frames: int) -> dict[str, Tensor]:
    """Each voice (1, time) of one clip, whose first feature has so many `frames`."""
    check_edits(options)
    declared, rate = model.declared_options, clip.sample_rate
    if not (asked := asked_edits(model.options, declared, options)):
        return {LEAD: model.forward(clip, **options).samples[None]}
    samples, source_seconds = model.place(clip.samples), None
    if "tempo" in asked:
        samples, source_seconds = at_tempo(samples, rate, options["tempo"])
    plain = options | {name: own.default for name, own in EDITS.items()}
    if options["f0"] is not None and options["pitch_shift"] == "auto":
        plain["pitch_shift"] = 0.0
    is_recording, take = _only_resynthesizes(declared, plain), Audio(samples, rate)
    if asked == ["tempo"] and options["f0"] is None:
        return {LEAD: (take if is_recording else model.forward(take, **plain)).samples[None]}
    first = next(iter(model.feature_specs.values()))
    frame_seconds = torch.arange(frames).double() / float(first.frame_rate)
    sung, lines = planned_voices(contour_of(clip.samples, rate), options, frame_seconds)
    bends = {name: _bend(sung, line, options, source_seconds) for name, line in lines.items()}
    # Voices that shared their noise would add up to one loud breath.
    passes = {
        name: plain | {"seed": plain["seed"] ^ index, BEND: bend}
        for index, (name, (bend, is_changed)) in enumerate(bends.items())
        if name != LEAD or is_changed.any() or not is_recording
    }
    made = dict(zip(passes, model._sung(take, [*passes.values()]), strict=True)) if passes else {}
    if is_recording and LEAD in made:
        made[LEAD] = spliced(samples[None], made[LEAD], rate, bends[LEAD][1])
    # A copy, so that editing the output in place does not change the take.
    return made if LEAD in made else {LEAD: joined(map(torch.clone, blocks(samples[None])))} | made


def _rendered(
    model: _Model,
    audio: Audio,
    options: Mapping[str, Any],
    finish: Callable[[dict[str, Tensor]], dict[str, Tensor]],
) -> dict[str, Audio]:
    clips = audio_clips(model, audio, options)
    rows = [
        finish(_voices(model, clip, clips.options_for([row]), clips.frames[row]))
        for row, clip in enumerate(audio.clips())
    ]
    if any(row.keys() != rows[0].keys() for row in rows):
        raise ZooError("stems need the same harmony for every clip of a batch.")
    if audio.samples.ndim == 1:
        return {name: Audio(own[0], audio.sample_rate) for name, own in rows[0].items()}
    counts = [row[LEAD].shape[1] for row in rows]
    width = audio.samples.shape[1] if (*counts,) == audio.sample_counts() else max(counts)
    lengths = None if audio.lengths is None and len({*counts}) == 1 else counts
    return {
        name: Audio(padded([row[name][0] for row in rows], width), audio.sample_rate, lengths)
        for name in rows[0]
    }


def edited_stems(model: _Model, audio: Audio, options: Mapping[str, Any]) -> dict[str, Audio]:
    """The lead and each harmony. Every clip of a batch is edited by itself."""
    return _rendered(model, audio, options, lambda voices: voices)


def edited_audio(model: _Model, audio: Audio, options: Mapping[str, Any]) -> Audio:
    """The mix of `edited_stems`."""
    return _rendered(model, audio, options, lambda own: {LEAD: mixed([*own.values()])})[LEAD]
