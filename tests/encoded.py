"""Files as other programs write them, by FFmpeg's encoders."""

import io
from fractions import Fraction

import av
import numpy as np


class Pipe(io.RawIOBase):
    """An encoder cannot go back in it to fill in a length."""

    def __init__(self):
        self.content = bytearray()

    def writable(self):
        return True

    def write(self, data):
        self.content += data
        return len(data)

    def getvalue(self):
        return bytes(self.content)


def encoded(samples, rate, container, codec, piped=False, film=False, gap=0, **settings):
    """`samples` are (time,), or None for a silent film. `gap` seconds pass halfway through."""
    out = Pipe() if piped else io.BytesIO()
    coding = settings.pop("coding", {})
    with av.open(out, "w", container, container_options=settings) as file:
        pictures = file.add_stream("mpeg4", 25, width=16, height=16) if film else None
        if samples is not None:
            stream = file.add_stream(codec, rate, coding, layout="mono")
            for first in range(0, len(samples), 960):
                block = np.float32(samples[None, first : first + 960])
                frame = av.AudioFrame.from_ndarray(block, "flt", "mono")
                frame.sample_rate, frame.time_base = rate, Fraction(1, rate)
                frame.pts = first + gap * rate * (2 * first >= len(samples))
                file.mux(stream.encode(frame))
            file.mux(stream.encode())
        if film:
            file.mux(pictures.encode(av.VideoFrame(16, 16, "yuv420p")) + pictures.encode())
    return out.getvalue()
