"""What `zoo run`, `zoo analyze` and `zoo synth` do with one file."""

import argparse
from contextlib import AbstractContextManager
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import zoo
from zoo.base.errors import ZooError
from zoo.cli.chosen_shift import printing_choices
from zoo.cli.model_arguments import (
    add_model_arguments,
    analysis_with_settings,
    load_with_options,
)
from zoo.io.files import find_files, require_writable
from zoo.io.input_guard import file_identity, release
from zoo.io.made_files import require_free_name

if TYPE_CHECKING:
    from zoo.chain.model import Model

_FEATURES_SUFFIX = ".safetensors"


class Task:
    """What a command does with one file. A worker process gets it without the model."""

    metavars: ClassVar[tuple[str, str]]
    suffix: ClassVar[str] = ".wav"

    def __init__(self, arguments: argparse.Namespace) -> None:
        self.arguments = arguments

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.arguments,)

    @cached_property
    def loaded(self) -> tuple["Model", dict[str, Any]]:
        return load_with_options(self.arguments, for_audio=self.suffix != _FEATURES_SUFFIX)

    @classmethod
    def add_arguments(cls, parser: argparse.ArgumentParser) -> None:
        add_model_arguments(parser)
        cls.add_file_arguments(parser)

    @classmethod
    def add_file_arguments(cls, parser: argparse.ArgumentParser) -> None:
        """Add the input, the output and the flags for folders."""
        place = "a file, a folder, or - for standard"
        parser.add_argument("source", metavar=cls.metavars[0], help=f"{place} input")
        parser.add_argument("target", metavar=cls.metavars[1], help=f"{place} output")
        parser.add_argument(
            "--overwrite-input", action="store_true", help="let an output replace an input"
        )
        parser.add_argument("--redo", action="store_true", help="skip none of a folder's files")
        parser.add_argument(
            "--jobs", type=int, metavar="N", help="files at once (default: one a core, up to 8)"
        )

    def find(self, folder: Path, skip: Path) -> list[Path]:
        from zoo.io.audio_files import find_audio_files

        return find_audio_files(folder, skip)

    def output_name(self, source: Path) -> Path:
        return source.with_suffix(self.suffix)

    def outputs(self, target: Path) -> list[Path]:
        """Every file that a job writes: `target`, and then those that zoo names after it."""
        return [target]

    @property
    def option_files(self) -> list[Path]:
        """The files and folders that options name, such as the reference."""
        model, options = self.loaded
        named = (options.get(name) for name, own in model.options.items() if own.kind is Path)
        return [Path(value).expanduser() for value in named if value]

    def method(self) -> tuple[object, ...]:
        """What tells this model from any other."""
        from zoo.io.tensor_files import checksum
        from zoo.store.models import describe_chain

        weights = self.loaded[0].state_dict()
        return describe_chain(self.loaded[0]), checksum(
            {name: weights[name].cpu() for name in weights}
        )

    def clear_the_way(self, source: Path, target: Path) -> None:
        """Raise if `target` may not be written. It comes before the long part."""
        if self.arguments.overwrite_input and file_identity(source) == file_identity(target):
            release(source)
        for path in self.outputs(target):
            require_writable(path)
        for path in self.outputs(target)[1:]:
            require_free_name(path)

    def telling_the_choices(self, source: Path) -> AbstractContextManager[None]:
        """Print the shift or key that is chosen. Standard input has no name to put before it."""
        return printing_choices("" if self.arguments.source == "-" else f"{source}: ")

    def __call__(self, source: Path, target: Path) -> None:
        raise NotImplementedError


def _as_mono(audio: "zoo.Audio") -> "zoo.Audio":
    if not audio.rows_are_channels:
        return audio
    return zoo.Audio.from_channels(audio.samples, audio.sample_rate, "mono")


class Run(Task):
    """From audio to audio."""

    metavars = ("IN", "OUT")

    def __init__(self, arguments: argparse.Namespace) -> None:
        super().__init__(arguments)
        if arguments.plot:
            from zoo.cli.picture import picture_format

            picture_format(arguments.plot)
            if Path(arguments.source).expanduser().is_dir():
                raise ZooError(f"--plot draws one take, and {arguments.source} is a folder.")
        if arguments.stems and not arguments.model_flags.get("harmony"):
            raise ZooError("--stems writes a file for each voice of --harmony. Give that too.")
        if arguments.stems and arguments.target == "-":
            raise ZooError("--stems writes several files, so OUT cannot be standard output.")

    @classmethod
    def add_arguments(cls, parser: argparse.ArgumentParser) -> None:
        super().add_arguments(parser)
        parser.add_argument(
            "--plot", type=Path, metavar="FILE.png", help="draw both spectrograms, with their pitch"
        )
        parser.add_argument(
            "--channels",
            choices=("mono", "keep", "each"),
            default="mono",
            help="mix them (default), put the voice back where it stood, or process them apart",
        )
        parser.add_argument(
            "--stems",
            action="store_true",
            help="write the lead to OUT, and each voice of --harmony to a file beside it",
        )

    def _stem_paths(self, target: Path) -> dict[str, Path]:
        """By the names that `Model.stems` gives."""
        from zoo.chain.edits.harmony import LEAD, voice_names

        names = voice_names(self.loaded[1]["harmony"])
        return {LEAD: target} | {name: target.with_stem(target.stem + name) for name in names}

    def outputs(self, target: Path) -> list[Path]:
        return list(self._stem_paths(target).values()) if self.arguments.stems else [target]

    def method(self) -> tuple[object, ...]:
        return *super().method(), self.arguments.channels, self.arguments.stems

    def output_name(self, source: Path) -> Path:
        from zoo.io.audio_writing import WRITTEN_SUFFIXES

        return source if source.suffix.lower() in WRITTEN_SUFFIXES else super().output_name(source)

    def __call__(self, source: Path, target: Path) -> None:
        from zoo.chain.edits.harmony import mix_of
        from zoo.io.audio_writing import require_channels

        (model, options), audio = self.loaded, zoo.read_audio(source, self.arguments.channels)
        require_channels(target, audio.channel_count)
        self.clear_the_way(source, target)
        if self.arguments.plot:
            require_writable(self.arguments.plot.expanduser())
        with self.telling_the_choices(source):
            if self.arguments.stems or self.arguments.plot:
                stems = model.stems(audio, **options)
            if self.arguments.stems:
                made = {path: stems[name] for name, path in self._stem_paths(target).items()}
            else:
                made = {target: mix_of(stems) if self.arguments.plot else model(audio, **options)}
        # OUT comes last, as it may replace the input.
        for path in reversed(made):
            zoo.write_audio(path, made[path], audio.bit_depth)
        if self.arguments.plot:
            from zoo.cli.picture import comparison, write_figure

            voices = {name: _as_mono(voice) for name, voice in stems.items()}
            figure = comparison(_as_mono(audio), _as_mono(made[target]), voices)
            write_figure(self.arguments.plot.expanduser(), figure)


class Analyze(Task):
    """From audio to a model's features."""

    metavars, suffix = ("IN", "FEATURES"), _FEATURES_SUFFIX

    def measure(self, audio: "zoo.Audio") -> "zoo.Features":
        model, options = self.loaded
        return model.analyze(audio, **options)

    def __call__(self, source: Path, target: Path) -> None:
        from zoo.io.feature_names import check_features_name

        check_features_name(target)
        audio = zoo.read_audio(source)
        self.clear_the_way(source, target)
        self.measure(audio).save(target)


class AnalyzeAlone(Analyze):
    """With the name of an analysis, such as `pitch`, in the place of a model."""

    @cached_property
    def loaded(self) -> tuple["Model", dict[str, Any]]:
        return analysis_with_settings(self.arguments)

    def method(self) -> tuple[object, ...]:
        return (self.arguments.model,)

    def measure(self, audio: "zoo.Audio") -> "zoo.Features":
        return zoo.analyze(self.arguments.model, audio.to(self.arguments.device), **self.loaded[1])


class Synth(Task):
    """From features to audio."""

    metavars = ("FEATURES", "OUT")

    @classmethod
    def add_arguments(cls, parser: argparse.ArgumentParser) -> None:
        super().add_arguments(parser)
        parser.add_argument(
            "--mel-preset",
            metavar="NAME",
            help="for a mel as .npy: openvpi, vocos, hifigan, tacotron2, or a BigVGAN checkpoint",
        )

    def find(self, folder: Path, skip: Path) -> list[Path]:
        suffix = ".npy" if self.arguments.mel_preset else _FEATURES_SUFFIX
        return find_files((suffix,), "feature", folder, skip)

    def __call__(self, source: Path, target: Path) -> None:
        from zoo.io.array_files import is_array_file, read_array
        from zoo.io.audio_writing import encoding_for

        model, options = self.loaded
        encoding_for(target)
        features = read_array(source) if is_array_file(source) else zoo.Features.load(source)
        self.clear_the_way(source, target)
        with self.telling_the_choices(source):
            made = model.synthesize(features, mel_preset=self.arguments.mel_preset, **options)
        zoo.write_audio(target, made)
