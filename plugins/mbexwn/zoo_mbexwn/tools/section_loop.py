"""The loop that runs a vocoder's graph section by section, so that its memory is bounded."""

from typing import Any

SECTION_FRAMES = 512
"""Longer sections fit no cache, and shorter ones spend more on their margins."""

_OUTER = """
vocoder (float[1, n_frames, {bands}] mel, float[1, n_frames] f0) => (float[1, n_samples] waveform)
<int64[1] start = {{0}}, int64[1] time_axis = {{1}}, int64[2] one_row = {{1, -1}},
 int64[1] hop = {{{hop}}}, int64[1] section_frames = {{{frames}}}, int64[1] rounding = {{{less}}},
 float[1, 1] first_phase = {{0}}, bool always = {{1}}>
{{
    frames = Shape <start = 1> (f0)
    rounded_frames = Add (frames, rounding)
    counts = Div (rounded_frames, section_frames)
    count = Squeeze (counts)
    last_phase, sections = Loop (count, always, first_phase) <
        body = section (int64 index, bool goes_on, float[1, 1] phase)
            => (bool still_goes_on, float[1, 1] next_phase, float[section_samples] samples)
        {{ still_goes_on = Identity (goes_on) }}
    >
    joined = Reshape (sections, one_row)
    length = Mul (frames, hop)
    waveform = Slice (joined, start, length, time_axis)
}}
"""


def put_in_loop(traced: Any, bands: int, hop: int) -> None:
    """Turn the ONNX model of a `TracedVocoder` into one from `mel` and `f0` to `waveform`."""
    import onnx.parser

    sizes = {"bands": bands, "hop": hop, "frames": SECTION_FRAMES, "less": SECTION_FRAMES - 1}
    outer = onnx.parser.parse_graph(_OUTER.format(**sizes))
    (body,) = (node.attribute[0].g for node in outer.node if node.op_type == "Loop")
    body.node.extend(traced.graph.node)
    body.initializer.extend(traced.graph.initializer)
    traced.graph.CopyFrom(outer)
