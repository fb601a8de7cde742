"""Which sound devices there are, and which two a user means.

PortAudio lists a device once for each host API, and a stream's two devices must share theirs.
"""

from dataclasses import dataclass
from types import ModuleType

from zoo.base.errors import ZooError, first_line
from zoo.base.extras import require_extra

# Windows' default, MME, adds about 90 ms each way.
WASAPI = "Windows WASAPI"
_MME_NAME_LENGTH = 31
_LISTING = "`zoo live --list-devices` shows them."


@dataclass(frozen=True)
class Device:
    """A sound device: PortAudio's number for it, its counts of channels, and its default rate."""

    index: int
    name: str
    inputs: int
    outputs: int
    sample_rate: int
    host_api: str = ""


def portaudio() -> ModuleType:
    """The module `sounddevice`, or an error that says what to install."""
    require_extra("live", "sounddevice")
    try:
        import sounddevice
    except Exception as error:  # its own error type cannot be imported either
        raise ZooError(
            f"sound devices cannot be reached: {first_line(error)}. On Linux, install PortAudio "
            "(libportaudio2). --raw needs none."
        ) from error
    return sounddevice


def list_devices() -> list[Device]:
    """Every sound device that PortAudio finds."""
    apis = portaudio().query_hostapis()
    return [
        Device(
            found["index"],
            found["name"],
            found["max_input_channels"],
            found["max_output_channels"],
            round(found["default_samplerate"]),
            apis[found["hostapi"]]["name"],
        )
        for found in portaudio().query_devices()
    ]


def _defaults_by_api() -> dict[str, tuple[int, int]]:
    """Each host API's default input and output: WASAPI first, then the system's default API."""
    apis = portaudio().query_hostapis()
    usual = apis[portaudio().default.hostapi]["name"] if apis else ""
    ranked = sorted(apis, key=lambda api: (api["name"] != WASAPI, api["name"] != usual))
    return {
        api["name"]: (api["default_input_device"], api["default_output_device"]) for api in ranked
    }


def default_indices() -> tuple[int, int]:
    """The numbers of the default input and output device, or -1 where there is none."""
    return max(_defaults_by_api().values(), key=lambda both: min(both) >= 0, default=(-1, -1))


def _matches(wanted: str | None, is_input: bool) -> dict[str, list[Device]]:
    """The devices that fit, by their host API, with the preferred API first."""
    kind = "input" if is_input else "output"
    fitting = [item for item in list_devices() if (item.inputs if is_input else item.outputs)]
    if not fitting:
        raise ZooError(f"this machine has no sound {kind}. --raw filters a pipe instead.")
    if wanted is not None:
        exact = [
            item
            for item in fitting
            if wanted in (str(item.index), item.name, item.name[:_MME_NAME_LENGTH])
        ]
        partly = [item for item in fitting if wanted.casefold() in item.name.casefold()]
        if not (fitting := exact if exact or wanted.isdigit() else partly):
            raise ZooError(f"no {kind} device {wanted!r}. {_LISTING}")
    found = {}
    for api, defaults in _defaults_by_api().items():
        if own := [item for item in fitting if item.host_api == api]:
            default = next((item for item in own if item.index == defaults[not is_input]), own[0])
            found[api] = [default] if wanted is None else own
    return found


def _only(matches: list[Device], wanted: str | None, is_input: bool) -> Device:
    if len(matches) > 1:
        kind, numbers = "input" if is_input else "output", (str(item.index) for item in matches)
        raise ZooError(
            f"{wanted!r} fits the {kind} devices {', '.join(numbers)}. Give a number: {_LISTING}"
        )
    return matches[0]


def find_device(wanted: str | None, is_input: bool) -> Device:
    """Find a device by its number, its name or a part of that. None is the system's default."""
    return _only(next(iter(_matches(wanted, is_input).values())), wanted, is_input)


def find_pair(source: str | None, sink: str | None) -> tuple[Device, Device]:
    """An input and an output, as `find_device` takes them, in the best host API that has both."""
    sources, sinks = _matches(source, True), _matches(sink, False)
    for api in sources:
        if api in sinks:
            return _only(sources[api], source, True), _only(sinks[api], sink, False)
    raise ZooError(
        f"the input is in {' or '.join(sources)} and the output in {' or '.join(sinks)}. "
        f"Choose two devices of one host API: {_LISTING}"
    )
