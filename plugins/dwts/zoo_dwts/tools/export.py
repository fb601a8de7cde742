"""A wavetable file: a WAV whose `clm ` chunk gives the length of a frame."""

import struct
from pathlib import Path

import torch
from torch import Tensor

from zoo import Model, ZooError, read_audio
from zoo.authoring import replacing, require_writable
from zoo_dwts.synthesis.wavetables import WavetableSynth
from zoo_dwts.tools.sweep import sweep_of

_FRAME_SAMPLES = 2048
_MAX_FRAMES = 256
# Surge reads the length from just after "<!>". Vital reads the 1 as a crossfade between frames.
# The rest is as Serum writes it. Its length is even, as Vital skips no padding after a chunk.
_CLM = b"<!>2048 10000000 wavetable (www.xferrecords.com)"
_FLOAT_FORMAT, _NOMINAL_RATE = 3, 44_100


def low_to_high(synth: WavetableSynth) -> Tensor:
    """The tables' indices (tables,), in the order of their spectral centroids."""
    power = synth.table_spectra().abs().square()
    return (power @ torch.arange(power.shape[1]).to(power)).argsort()


def _chunk(name: bytes, content: bytes) -> bytes:
    return name + struct.pack("<I", len(content)) + content


def _write_frames(out: Path, frames: Tensor) -> str:
    form = struct.pack("<HHIIHH", _FLOAT_FORMAT, 1, _NOMINAL_RATE, 4 * _NOMINAL_RATE, 4, 32)
    data = frames.cpu().numpy().astype("<f4").tobytes()
    chunks = _chunk(b"fmt ", form) + _chunk(b"clm ", _CLM) + _chunk(b"data", data)
    with replacing(out) as temporary:
        temporary.write_bytes(_chunk(b"RIFF", b"WAVE" + chunks))
    return f"{out}: {len(frames)} frames of {_FRAME_SAMPLES} samples"


def _export_recording(model: Model, out: Path, recording: Path) -> str:
    audio = read_audio(recording)
    require_writable(out)  # fails before the long part
    sweep = sweep_of(model, audio, _MAX_FRAMES, _FRAME_SAMPLES)
    return (
        f"{_write_frames(out, sweep.frames)}, from {sweep.start_seconds:.2f} to "
        f"{sweep.end_seconds:.2f} s of the recording, at about {sweep.median_hz:.1f} Hz"
    )


@torch.no_grad()
def export_tables(model: Model, out: Path, recording: Path | None = None) -> str:
    """Write the model's tables, or a recording's frames, to `out`. Give a line that says so."""
    if out.suffix.lower() != ".wav":
        raise ZooError(f"{out} would hold a wavetable file. End it in .wav.")
    if recording is not None:
        return _export_recording(model, out, recording)
    synth = model.part(WavetableSynth)
    if synth.config.tables > _MAX_FRAMES:
        raise ZooError(f"a wavetable file holds {_MAX_FRAMES} tables, not {synth.config.tables}.")
    frames = synth.tables(_FRAME_SAMPLES)[low_to_high(synth)]
    return _write_frames(out, frames / frames.abs().amax(dim=1, keepdim=True))
