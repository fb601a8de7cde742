"""From the options of the edits to the line that each voice is to sing."""

import logging
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor

from zoo.base.errors import ZooError
from zoo.chain.curves import curve_pitch_hz, timed_curve
from zoo.chain.each_channel import agreed
from zoo.chain.edits.contour import FRAME_RATE, Contour
from zoo.chain.edits.harmony import LEAD, voice_names
from zoo.chain.edits.keys import STANDARD_A4_HZ, Key, find_key, named_key
from zoo.chain.edits.line import Line
from zoo.chain.edits.melody import with_melody
from zoo.chain.edits.options import is_melody
from zoo.chain.edits.tuning import tuned

_log = logging.getLogger("zoo.key")


def check_edits(options: Mapping[str, Any]) -> None:
    """Refuse edits that contradict each other, or that would do nothing."""
    has_key = options["key"] is not None
    if not has_key and (options["retune_ms"] is not None or options["tune_amount"] != 1):
        raise ZooError("retune_ms and tune_amount need a key. Add one, or auto or chromatic.")
    if not has_key and options["a4_hz"] and not options["harmony"]:
        raise ZooError("a4_hz needs a key. Add one, or auto or chromatic.")
    if has_key and options.get("pitch_shift") == "match":
        raise ZooError("the pitch_shift match would leave the key. Give auto, or a number.")
    if isinstance(options["f0"], Tensor) and options["f0"].requires_grad:
        raise ZooError("f0 passes no gradient in this model, or beside these edits. Detach it.")


def _given_line(sung: Line, contour: Contour, f0: Any, frame_seconds: Tensor) -> Line:
    if is_melody(f0):
        return with_melody(sung, Path(f0).expanduser())
    own_hz = torch.from_numpy(contour.hz).double()[None]
    seconds = torch.arange(len(contour.hz)).double() / FRAME_RATE
    hz = curve_pitch_hz(timed_curve(f0, "f0", frame_seconds), own_hz, seconds)[0].numpy()
    return Line.of(replace(contour, hz=hz * (contour.hz > 0)))


def _found_key(line: Line, a4_hz: float | None) -> Key:
    def found() -> Key:
        key = find_key(line.notes, a4_hz)
        _log.info("auto found the key %s, with A4 at %g Hz.", key, key.a4_hz)
        return key

    return agreed("key", found)


def planned_voices(
    contour: Contour, options: Mapping[str, Any], frame_seconds: Tensor
) -> tuple[Line, dict[str, Line]]:
    """What was sung, and what the lead and each harmony are to sing, before any `pitch_shift`.

    An array for `f0` has a value at each of `frame_seconds`.
    """
    sung, name, a4_hz, f0 = Line.of(contour), options["key"], options["a4_hz"], options["f0"]
    line = sung if f0 is None else _given_line(sung, contour, f0, frame_seconds)
    intervals = voice_names(options["harmony"]) if options["harmony"] else []
    # The key is the one that is heard, after the shift. That of `auto` is whole octaves.
    shift = options.get("pitch_shift", 0)
    shift = 0 if isinstance(shift, str) else shift
    line = line.moved(np.full(len(line.notes), shift), np.full(len(line.pitch), shift))
    key = named_key("chromatic" if name in (None, "auto") else name, a4_hz or STANDARD_A4_HZ)
    if line.notes and name == "auto":
        key = _found_key(line, a4_hz)
    if name:
        retune_ms = options["retune_ms"]
        line = tuned(line, key, options["tune_amount"], retune_ms and retune_ms / 1000)
    if line.notes and intervals and key.is_chromatic:
        key = _found_key(line, key.a4_hz if name else a4_hz)
    voices = {LEAD: line}
    for interval in intervals:
        voices[interval] = line.moved(key.interval_semitones(line.centres, int(interval)))
    return sung, {name: replace(own, pitch=own.pitch - shift) for name, own in voices.items()}
