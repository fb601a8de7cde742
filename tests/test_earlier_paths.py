"""The core's modules were once all at the top of `zoo`. Those import paths must keep working."""

import importlib
import subprocess
import sys

import pytest

# Each module that has moved or become a package, and a name that it offered. Remove none.
MOVED = """
allocation:AllocationLimit analyzers:MelAnalyzer analyzers.loudness:LoudnessAnalyzer
analyzers.mel:MelAnalyzer analyzers.mfcc:MfccAnalyzer analyzers.pitch:f0_spec
analyzers.waveform:WaveformAnalyzer array_files:read_array audio:Audio audio_files:read_audio
audio_writing:write_audio builtins:zoo_components cards:card_text catalog:plugin_offering
chunking:run_in_chunks cli.demo:COMMAND cli.live:COMMAND containers:check_complete
demo.fields:field_for demo.page:build_page demo.server:serving elementary:sin_cycles errors:ZooError
extras:require_extra features:Features ffmpeg:decoded fft:rfft fft.passes:untangle
fft.plans:plan_fft fft.transforms:rfft files:replacing folders:find_folder frame_streams:FrameStream
heap:trim_heap hooks:Command hub:fetch jit:compiled layers:FrameNet limits:check_duration
live.devices:playing live.meter:Meter live.pipe:filter_pipe long_signals:joined matrices:product
model:Model offline:needs_plain_path options:Option origin:core_origin
other_mels.conversion:converted other_mels.matching:matched other_mels.presets:MelPreset
picture:write_figure progress:progress registry:Registry roles:Synth settings:with_settings
store:load streams:Stream tensor_files:write_tensors training.team:launch vector_code:vector_code
"""


@pytest.mark.parametrize("reference", MOVED.split())
def test_earlier_path_gives_the_very_module_of_today(reference):
    path, name = f"zoo.{reference}".split(":")
    module = importlib.import_module(path)
    assert hasattr(module, name)
    # A file that ran again under its old name would make a second ZooError, or a second registry.
    files = {id(other) for other in [*sys.modules.values()] if _file(other) == module.__file__}
    assert files == {id(module)}


def _file(module):
    return getattr(module, "__dict__", {}).get("__file__")


def test_earlier_paths_work_as_the_first_import_and_load_no_torch():
    code = """
import sys
from zoo.errors import ZooError
from zoo import hooks
import zoo.live
assert zoo.registry.list_models is zoo.list_models
assert (ZooError, hooks.Command) == (zoo.ZooError, zoo.Command)
assert "torch" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", code], check=True)
