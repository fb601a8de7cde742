"""How large an input or a model may be. Each limit lies far above real use."""

from zoo.base.errors import ZooError

MIN_SAMPLE_RATE, MAX_SAMPLE_RATE = 1_000, 768_000
MAX_HOURS = 24
MAX_CHANNELS = 128
MAX_GAP_MINUTES = 60
"""In all, of the pauses that a file leaves out, if it is stereo at 48 kHz or less."""
MAX_MODEL_VALUES = 2**30
MAX_MODEL_TENSORS = 20_000
MAX_COMPONENTS = 64
MAX_JSON_BYTES = 2**24
MAX_CARD_METADATA_CHARACTERS, MAX_CARD_METADATA_VALUES = 2**18, 50_000
MAX_CARD_METADATA_DEPTH = 32
MAX_CARD_PICTURES = 100
MAX_SETTINGS = {
    **dict.fromkeys(("rate", "hz"), MAX_SAMPLE_RATE),
    **dict.fromkeys(("taps", "frames"), 2**22),
    **dict.fromkeys(("size", "length"), 2**24),
    **dict.fromkeys(("fft_size", "window_length", "hop_length"), 2**16),
    **dict.fromkeys(("width", "widths", "channels", "sources", "tables", "harmonics"), 2**14),
    **dict.fromkeys(("bands", "coefficients"), 2**11),
    **dict.fromkeys(("blocks", "layers", "iterations", "rounds", "refine", "smoothing"), 2**10),
    "frame_rate": 48_000,
    "window_seconds": 2,
}
"""For a component's settings, by their name or else its last word."""


def check_duration(seconds: float, label: object) -> None:
    """Refuse a signal that lasts longer than `MAX_HOURS`. `label` names it in the error."""
    if seconds > 3600 * MAX_HOURS:
        raise ZooError(
            f"{label} lasts {seconds / 3600:.4g} hours, and the limit is {MAX_HOURS}. Split it."
        )
