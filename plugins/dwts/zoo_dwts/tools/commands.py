"""`zoo dwts-plot` and `zoo dwts-play`."""

import argparse
from pathlib import Path

import zoo


def _plot_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL", help="dwts, or a model trained from it")
    parser.add_argument("out", metavar="OUT", type=Path, help="a .png, .svg or .pdf file")
    parser.add_argument("--recording", type=Path, help="also draw the attention over this")


def _plot(arguments: argparse.Namespace) -> None:
    from zoo_dwts.tools.plot import plot

    audio = zoo.read_audio(arguments.recording) if arguments.recording else None
    plot(zoo.load(arguments.model), arguments.out, audio)
    print(arguments.out)


def _play_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL", help="a folder from `zoo train dwts-oneshot`")
    parser.add_argument("midi", metavar="MIDI", type=Path, help="a standard MIDI file")
    parser.add_argument("out", metavar="OUT", type=Path, help="the audio file to write")
    parser.add_argument("--pitch-shift", type=float, default=0.0, help="in semitones")
    parser.add_argument(
        "--hold", action="store_true", help="hold long notes, though the clip's fades"
    )
    parser.add_argument("--seed", type=int, default=0, help="of the noise")


def _play(arguments: argparse.Namespace) -> None:
    from zoo.authoring import encoding_for, read_notes, require_writable
    from zoo_dwts.tools.player import play

    options = {"pitch_shift": arguments.pitch_shift, "seed": arguments.seed}
    model, notes = zoo.load(arguments.model), read_notes(arguments.midi)
    # These fail before the long part.
    encoding_for(arguments.out)
    require_writable(arguments.out)
    zoo.write_audio(arguments.out, play(model, notes, options, arguments.hold))
    print(arguments.out)


COMMANDS = (
    zoo.Command("dwts-plot", "Draw a model's wavetables and attention.", _plot_arguments, _plot),
    zoo.Command("dwts-play", "Play a MIDI file with a one-shot model.", _play_arguments, _play),
)
