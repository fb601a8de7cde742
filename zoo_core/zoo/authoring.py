"""What a plugin's author needs beside `zoo` itself."""

from typing import TYPE_CHECKING

from zoo.base.lazy import lazy_attributes

if TYPE_CHECKING:
    from zoo.base.devices import can_read, constant, uploaded
    from zoo.base.errors import first_line, unknown_name
    from zoo.base.extras import require_extra
    from zoo.base.isolation import isolated
    from zoo.base.progress import progress
    from zoo.chain.blends import voice_option
    from zoo.chain.chunking import run_in_chunks
    from zoo.chain.curves import PITCH_CURVE_RANGE_HZ, Curve, curve_pitch_hz, timed_curve
    from zoo.chain.offline import run_streamed
    from zoo.chain.options import FORMANT_SHIFT, PITCH_CURVE, PITCH_SHIFT, resolve_options
    from zoo.chain.roles import SAMPLES, Component
    from zoo.io.audio_files import find_audio_files
    from zoo.io.audio_writing import encoding_for
    from zoo.io.figure_files import picture_format, write_figure
    from zoo.io.files import read_text, replacing, require_file, require_writable
    from zoo.io.made_files import require_free_name
    from zoo.io.midi_notes import MidiNote, read_notes
    from zoo.io.private_folders import cache_folder
    from zoo.io.tensor_files import read_versioned, write_tensors
    from zoo.kernels.dispatch import needs_plain_path
    from zoo.store.hub import HubReference, fetch
    from zoo.store.migrations import StoredComponent, StoredRun

_NAMES_BY_MODULE = {
    "base.devices": "can_read constant uploaded",
    "base.errors": "first_line unknown_name",
    "base.extras": "require_extra",
    "base.isolation": "isolated",
    "base.progress": "progress",
    "chain.blends": "voice_option",
    "chain.chunking": "run_in_chunks",
    "chain.curves": "PITCH_CURVE_RANGE_HZ Curve curve_pitch_hz timed_curve",
    "chain.offline": "run_streamed",
    "chain.options": "FORMANT_SHIFT PITCH_CURVE PITCH_SHIFT resolve_options",
    "chain.roles": "SAMPLES Component",
    "io.audio_files": "find_audio_files",
    "io.audio_writing": "encoding_for",
    "io.figure_files": "picture_format write_figure",
    "io.files": "read_text replacing require_file require_writable",
    "io.made_files": "require_free_name",
    "io.midi_notes": "MidiNote read_notes",
    "io.private_folders": "cache_folder",
    "io.tensor_files": "read_versioned write_tensors",
    "kernels.dispatch": "needs_plain_path",
    "store.hub": "HubReference fetch",
    "store.migrations": "StoredComponent StoredRun",
}
__all__ = [name for names in _NAMES_BY_MODULE.values() for name in names.split()]
__getattr__ = lazy_attributes(__name__, _NAMES_BY_MODULE)
