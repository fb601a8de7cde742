"""`zoo train`."""

import argparse
import json
import os
from typing import Any

from zoo.base.progress import showing_progress
from zoo.cli.output import print_text
from zoo.store.hooks import Command


def _setting(text: str) -> tuple[str, Any]:
    name, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"{text!r} is not NAME=VALUE")
    try:
        return name.strip(), json.loads(value.lower() if value in ("True", "False") else value)
    except ValueError:
        return name.strip(), value


def _add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("recipe", metavar="RECIPE", help="a recipe from `zoo plugins`")
    parser.add_argument("data", metavar="DATA", help="a folder of recordings, or one")
    parser.add_argument("out", metavar="OUT", help="the model folder to write, or a run to resume")
    parser.add_argument("--steps", type=int, help="stop after this many steps in all")
    parser.add_argument("--minutes", type=float, help="stop after this much training in all")
    parser.add_argument("--from", dest="base", metavar="MODEL", help="fine-tune this model")
    parser.add_argument(
        "--set",
        dest="settings",
        metavar="NAME=VALUE",
        type=_setting,
        action="append",
        default=[],
        help="change a setting of the recipe; may be repeated",
    )
    parser.add_argument(
        "--license", help="for a new card, such as cc-by-4.0 (default: that of --from)"
    )
    parser.add_argument("--seed", type=int, help="for the first weights and the batches")
    parser.add_argument(
        "--accelerator",
        default="auto",
        help="cpu, cuda, a GPU such as cuda:1, or auto (the default)",
    )
    parser.add_argument(
        "--workers",
        type=int,
        metavar="N",
        help="processes that draw batches ahead (default: up to 12 for a GPU, else none)",
    )
    parser.add_argument(
        "--accumulate", type=int, default=1, metavar="N", help="batches a step in each process"
    )
    parser.add_argument(
        "--checkpoint-seconds",
        type=float,
        default=60,
        help="time between checkpoints (default: 60)",
    )


def _train(arguments: argparse.Namespace) -> None:
    from torch import distributed

    from zoo.training import train

    # Under torchrun, one process speaks for all.
    is_first = os.environ.get("RANK", "0") == "0"
    with showing_progress(is_first):
        train(
            arguments.recipe,
            arguments.data,
            arguments.out,
            steps=arguments.steps,
            minutes=arguments.minutes,
            fine_tune_from=arguments.base,
            settings=dict(arguments.settings),
            seed=arguments.seed,
            licence=arguments.license,
            accelerator=arguments.accelerator,
            checkpoint_seconds=arguments.checkpoint_seconds,
            accumulate=arguments.accumulate,
            workers=arguments.workers,
        )
    if distributed.is_available() and distributed.is_initialized():
        distributed.destroy_process_group()
    if is_first:
        print_text(arguments.out)


COMMAND = Command("train", "Train or fine-tune a model on recordings.", _add_arguments, _train)
