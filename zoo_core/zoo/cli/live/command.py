"""`zoo live`."""

import argparse
import math
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from io import BufferedIOBase
from time import monotonic
from typing import TYPE_CHECKING, Any, cast

from zoo.base.errors import ZooError, unknown_name
from zoo.cli.model_arguments import MODEL_HELP, load_with_options
from zoo.cli.output import print_table
from zoo.store.hooks import Command

if TYPE_CHECKING:
    from zoo.chain.model import Model
    from zoo.cli.live.meter import Meter

_RAW_RATE = 48_000
_MAX_BLOCK_SAMPLES = 1 << 16
# A terminal's line is written over. A log gets a new one, and so gets few.
_TERMINAL_SECONDS, _LOG_SECONDS = 0.5, 10.0


def _within(kind: type, most: float) -> Callable[[str], Any]:
    def number(text: str) -> Any:
        if not 0 < (value := kind(text)) <= most:
            limit = f", and at most {most}" if most < math.inf else ""
            raise argparse.ArgumentTypeError(f"must be more than 0{limit}")
        return value

    return number


def _add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL", nargs="?", help=MODEL_HELP)
    parser.add_argument("--list-devices", action="store_true", help="list the sound devices")
    for kind in ("input", "output"):
        parser.add_argument(f"--{kind}", metavar="DEVICE", help="a number, or a part of a name")
    parser.add_argument("--channel", type=int, default=1, help="of the input (default: 1)")
    parser.add_argument(
        "--rate", type=int, help=f"in Hz (default: the input device's, or {_RAW_RATE} with --raw)"
    )
    parser.add_argument(
        "--block",
        type=_within(int, _MAX_BLOCK_SAMPLES),
        default=256,
        help="the devices' block, in samples; raise it if overruns come (default: 256)",
    )
    parser.add_argument("--seconds", type=_within(float, math.inf), help="stop after this long")
    parser.add_argument(
        "--raw", action="store_true", help="filter mono PCM from standard input to standard output"
    )
    parser.add_argument(
        "--format", choices=("s16le", "f32le"), default="s16le", help="of --raw (default: s16le)"
    )
    parser.set_defaults(device="cpu")


def _list_devices() -> None:
    from zoo.cli.live.device_choice import default_indices, list_devices

    if not (devices := list_devices()):
        raise ZooError("this machine has no sound devices. --raw filters a pipe instead.")
    rows = [("number", "name", "host API", "inputs", "outputs", "Hz", "default")]
    defaults = dict(zip(("input", "output"), default_indices(), strict=True))
    for item in devices:
        roles = [role for role, index in defaults.items() if index == item.index]
        cells = (item.index, item.name, item.host_api, item.inputs, item.outputs, item.sample_rate)
        rows.append(cast(Any, (*map(str, cells), ", ".join(roles))))
    print_table(rows)


def _obey_typed_lines(model: "Model", meter: "Meter") -> None:
    """Lines such as `voice lj` change an option."""
    # Unbuffered, as Python cannot shut down while another thread holds its standard input.
    with suppress(OSError, ValueError), open(0, "rb", buffering=0, closefd=False) as typed:
        for line in typed:
            name, _, value = line.decode(errors="replace").replace("=", " ").strip().partition(" ")
            name = name.lstrip("-").replace("-", "_")
            try:
                if name in model.options:
                    meter.stream.set_options(**{name: model.options[name].parse(value.strip())})
                elif name:
                    raise unknown_name("option", name, model.options)
            except ZooError as error:
                print(f"warning: {error}", file=sys.stderr)


def _show_until(meter: "Meter", stopped: threading.Event, seconds: float) -> None:
    end, is_terminal = monotonic() + seconds, sys.stderr.isatty()
    interval = _TERMINAL_SECONDS if is_terminal else _LOG_SECONDS
    if is_terminal:
        print(file=sys.stderr)
    while not stopped.wait(max(0, min(interval, end - monotonic()))) and monotonic() < end:
        # On the line above the cursor, which stays where the user is typing.
        line = f"\0337\033[A\r{meter}\033[K\0338" if is_terminal else f"{meter}\n"
        print(line, end="", file=sys.stderr, flush=True)


def _run_devices(arguments: argparse.Namespace) -> "Meter":
    from zoo.cli.live.device_choice import find_pair
    from zoo.cli.live.devices import playing
    from zoo.cli.live.meter import Meter

    model, options = load_with_options(arguments)
    source, sink = find_pair(arguments.input, arguments.output)
    rate = source.sample_rate if arguments.rate is None else arguments.rate
    meter = Meter(model.stream(rate, **options))
    with (
        suppress(KeyboardInterrupt),
        playing(meter, source, arguments.channel, sink, arguments.block) as stopped,
    ):
        live = ", ".join(name for name, option in model.options.items() if option.live)
        hint = f" To change {live}, type its name and a value." if live else ""
        route = f"{source.name} to {sink.name} at {rate} Hz, through {sink.host_api}"
        print(f"{route}. Ctrl-C stops.{hint}", file=sys.stderr)
        threading.Thread(target=_obey_typed_lines, args=(model, meter), daemon=True).start()
        _show_until(meter, stopped, arguments.seconds or math.inf)
    return meter


def _run_pipe(arguments: argparse.Namespace) -> "Meter":
    from zoo.cli.live.meter import Meter
    from zoo.cli.live.pipe import filter_pipe

    if arguments.input or arguments.output or arguments.seconds or arguments.channel != 1:
        raise ZooError("--input, --output, --channel and --seconds are for devices, not for --raw.")
    if sys.stdin.isatty() or sys.stdout.isatty():
        raise ZooError("--raw reads and writes samples. Give it pipes or files, not a terminal.")
    model, options = load_with_options(arguments)
    meter = Meter(model.stream(_RAW_RATE if arguments.rate is None else arguments.rate, **options))
    source, sink = (cast(BufferedIOBase, text.buffer) for text in (sys.stdin, sys.stdout))
    filter_pipe(meter, source, sink, arguments.format)
    return meter


def _live(arguments: argparse.Namespace) -> None:
    if arguments.list_devices:
        _list_devices()
    elif arguments.model is None:
        raise ZooError("name a MODEL, or pass --list-devices.")
    else:
        print((_run_pipe if arguments.raw else _run_devices)(arguments), file=sys.stderr)


COMMAND = Command(
    "live",
    "Run a model from microphone to speakers.",
    _add_arguments,
    _live,
    takes_model_options=True,
)
