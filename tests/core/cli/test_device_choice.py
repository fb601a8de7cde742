"""Choosing devices, against a stand-in for the list that PortAudio gives on Windows."""

import sys
from importlib.machinery import ModuleSpec
from types import SimpleNamespace
from unittest.mock import MagicMock

import pytest

import zoo
from zoo.cli.live.device_choice import find_pair

APIS = ["MME", "Windows DirectSound", "Windows WASAPI", "Windows WDM-KS"]
USB = "Microphone (2- USB Audio Interface)"
# The host API, the name, and whether it is an input. MME cuts names to 31 characters.
DEVICES = [
    (0, "Microsoft Sound Mapper - Input", True),
    (0, USB[:31], True),
    (0, "Microphone Array (Realtek)", True),
    (0, "Speakers (Realtek)", False),
    (1, USB, True),
    (1, "Speakers (Realtek)", False),
    (2, "Speakers (Realtek)", False),
    (2, USB, True),
    (2, "Microphone Array (Realtek)", True),
    (3, "Stereo Mix (Realtek)", True),
    (3, "Speakers (Realtek)", False),
]


@pytest.fixture
def sounddevice(monkeypatch):
    apis = [
        {"name": name, "default_input_device": source, "default_output_device": sink}
        for name, (source, sink) in zip(APIS, [(2, 3), (4, 5), (8, 6), (9, 10)], strict=True)
    ]
    devices = [
        {"index": index, "name": name, "hostapi": api, "default_samplerate": 48_000.0}
        | {"max_input_channels": 2 * is_input, "max_output_channels": 2 * (not is_input)}
        for index, (api, name, is_input) in enumerate(DEVICES)
    ]
    stand_in = SimpleNamespace(
        __spec__=ModuleSpec("sounddevice", None),
        query_hostapis=lambda: apis,
        query_devices=lambda: devices,
        default=SimpleNamespace(hostapi=0),
        Stream=MagicMock(),
        WasapiSettings=dict,
        PortAudioError=OSError,
    )
    monkeypatch.setitem(sys.modules, "sounddevice", stand_in)
    return stand_in


@pytest.mark.parametrize(
    ("wanted", "indices"),
    [
        ((None, None), [8, 6]),
        (("usb", "speakers"), [7, 6]),
        ((USB, None), [7, 6]),
        ((USB[:31], "Speakers (Realtek)"), [7, 6]),
        (("1", None), [1, 3]),
        (("usb", "5"), [4, 5]),
        (("stereo mix", "speakers"), [9, 10]),
    ],
)
def test_wasapi_is_preferred_and_both_devices_share_an_api(sounddevice, wanted, indices):
    assert [device.index for device in find_pair(*wanted)] == indices


def test_with_no_wasapi_devices_the_systems_default_api_serves(sounddevice):
    sounddevice.query_devices()[6:] = []
    sounddevice.default.hostapi = 1
    assert [device.index for device in find_pair(None, None)] == [4, 5]


@pytest.mark.parametrize(
    ("wanted", "cause"),
    [
        (("microphone", None), "fits the input devices 7, 8"),
        (("1", "6"), "input is in MME and the output in Windows WASAPI"),
        ((None, "usb"), "no output device 'usb'"),
    ],
)
def test_unclear_choice_names_its_cause(sounddevice, wanted, cause):
    with pytest.raises(zoo.ZooError, match=cause):
        find_pair(*wanted)


def test_list_shows_the_api_and_marks_wasapis_defaults(sounddevice, cli):
    rows = cli("live", "--list-devices").out.splitlines()[1:]
    assert all(APIS[api] in row for (api, _, _), row in zip(DEVICES, rows, strict=True))
    assert [row.split()[0] for row in rows if row.rstrip().endswith("put")] == ["6", "8"]


@pytest.mark.parametrize(("source", "settings"), [("usb", {"auto_convert": True}), ("1", None)])
def test_wasapi_alone_is_asked_to_convert_rates(sounddevice, cli, source, settings):
    assert cli("live", "rtsvc-filter", f"--input={source}", "--seconds=0.01").status == 0
    assert sounddevice.Stream.call_args.kwargs["extra_settings"] == settings
