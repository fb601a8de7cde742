"""`zoo rtsvc-voice`."""

import argparse
from pathlib import Path

import zoo


def _add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "recordings", metavar="RECORDINGS", help="10 s or more of one voice: a file or a folder"
    )
    parser.add_argument("out", metavar="OUT", type=Path, help="the model folder to write")
    parser.add_argument("--name", help="of the voice (default: that of OUT)")
    parser.add_argument(
        "--from",
        dest="base",
        metavar="MODEL",
        default="rtsvc-filter",
        help="the model whose networks it uses (default: rtsvc-filter)",
    )


def _save(arguments: argparse.Namespace) -> None:
    from zoo_rtsvc_filter.tools.saved_voice import save_voice

    save_voice(arguments.base, arguments.recordings, arguments.out.expanduser(), arguments.name)
    print(arguments.out)


SAVE_VOICE = zoo.Command(
    "rtsvc-voice", "Save a voice as a live model, with no training.", _add_arguments, _save
)
