"""`zoo run`, `zoo analyze` and `zoo synth`."""

import argparse
import atexit
import gc
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import zoo
from zoo.base.errors import ZooError
from zoo.cli.chosen_shift import printing_chosen_shift
from zoo.cli.done import DoneRecord, file_state
from zoo.cli.earlier_outputs import EarlierOutputs
from zoo.cli.jobs import run_jobs
from zoo.cli.model_arguments import (
    add_model_arguments,
    analysis_with_settings,
    load_with_options,
    names_analysis,
)
from zoo.cli.output import print_text
from zoo.cli.passed_over import report_passed_over
from zoo.cli.planning import check_outputs, names_folder, plan_jobs, protect_all, require_free_names
from zoo.cli.standard_streams import through_scratch
from zoo.cli.workers import default_workers
from zoo.io.files import find_files, require_file, require_writable
from zoo.io.input_guard import file_identity, release
from zoo.store.hooks import Command
from zoo.store.registry import registry

if TYPE_CHECKING:
    from zoo.chain.model import Model

_FEATURES_SUFFIX = ".safetensors"


class _Task:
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
        require_writable(target)

    def telling_the_shift(self, source: Path) -> AbstractContextManager[None]:
        """Print what `auto` or `match` chooses. Standard input has no name to put before it."""
        return printing_chosen_shift("" if self.arguments.source == "-" else f"{source}: ")

    def __call__(self, source: Path, target: Path) -> None:
        raise NotImplementedError


class _Run(_Task):
    metavars = ("IN", "OUT")

    def __init__(self, arguments: argparse.Namespace) -> None:
        super().__init__(arguments)
        if arguments.plot:
            from zoo.cli.picture import picture_format

            picture_format(arguments.plot)
            if Path(arguments.source).expanduser().is_dir():
                raise ZooError(f"--plot draws one take, and {arguments.source} is a folder.")

    @classmethod
    def add_arguments(cls, parser: argparse.ArgumentParser) -> None:
        super().add_arguments(parser)
        parser.add_argument(
            "--plot", type=Path, metavar="FILE.png", help="draw both spectrograms, with their pitch"
        )

    def output_name(self, source: Path) -> Path:
        from zoo.io.audio_writing import WRITTEN_SUFFIXES

        return source if source.suffix.lower() in WRITTEN_SUFFIXES else super().output_name(source)

    def __call__(self, source: Path, target: Path) -> None:
        from zoo.io.audio_writing import encoding_for

        (model, options), audio = self.loaded, zoo.read_audio(source)
        encoding_for(target)
        self.clear_the_way(source, target)
        if self.arguments.plot:
            require_writable(self.arguments.plot.expanduser())
        with self.telling_the_shift(source):
            made = model(audio, **options)
        zoo.write_audio(target, made, audio.bit_depth)
        if self.arguments.plot:
            from zoo.cli.picture import comparison, write_figure

            write_figure(self.arguments.plot.expanduser(), comparison(audio, made))


class _Analyze(_Task):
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


class _AnalyzeAlone(_Analyze):
    """With the name of an analysis, such as `pitch`, in the place of a model."""

    @cached_property
    def loaded(self) -> tuple["Model", dict[str, Any]]:
        return analysis_with_settings(self.arguments)

    def method(self) -> tuple[object, ...]:
        return (self.arguments.model,)

    def measure(self, audio: "zoo.Audio") -> "zoo.Features":
        return zoo.analyze(self.arguments.model, audio.to(self.arguments.device), **self.loaded[1])


class _Synth(_Task):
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
        with self.telling_the_shift(source):
            made = model.synthesize(features, mel_preset=self.arguments.mel_preset, **options)
        zoo.write_audio(target, made)


def _method(task: _Task) -> object:
    """All that decides an output, besides its input."""
    return (
        type(task).__name__,
        [(plugin.name, plugin.version) for plugin in registry().plugins],
        *task.method(),
        sorted(task.loaded[1].items()),
        [file_state(path) for path in task.option_files],
        getattr(task.arguments, "mel_preset", None),
    )


def _through_streams(task: _Task) -> None:
    source, target = (
        None if name == "-" else Path(name).expanduser()
        for name in (task.arguments.source, task.arguments.target)
    )
    if source:
        require_file(source)
    through_scratch(task, source, target, task.suffix)
    if target:
        print_text(target)


@contextmanager
def _without_collection() -> Iterator[None]:
    """Importing torch makes many objects that all stay. Searching them for garbage is slow."""
    if "torch" in sys.modules or not gc.isenabled():
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
        atexit.register(gc.freeze)


def _process(kind: type[_Task], arguments: argparse.Namespace) -> None:
    if arguments.jobs is not None and arguments.jobs < 1:
        raise ZooError(f"--jobs must be at least 1, not {arguments.jobs}.")
    task = (_AnalyzeAlone if kind is _Analyze and names_analysis(arguments.model) else kind)(
        arguments
    )
    with _without_collection():
        _ = task.loaded  # a wrong model or option is one error, not one for each file
    protect_all(task.option_files)
    if "-" in (arguments.source, arguments.target):
        return _through_streams(task)
    source = Path(arguments.source).expanduser()
    earlier = EarlierOutputs(kind.__name__, source)
    jobs = plan_jobs(arguments.source, arguments.target, task.find, task.output_name, earlier)
    check_outputs(jobs, arguments.overwrite_input)
    if not source.is_dir():
        if names_folder(arguments.target):
            require_free_names(jobs)
        task(*jobs[0])
        return print_text(jobs[0][1])
    # A GPU's context does not survive a fork.
    workers = arguments.jobs or default_workers() if arguments.device == "cpu" else 1
    record = DoneRecord(target := Path(arguments.target).expanduser(), _method(task))
    require_free_names(job for job in jobs if not record.holds(*job))
    report_passed_over(source, [path for path, _ in jobs], target, earlier)
    run_jobs(jobs, task, workers, record, arguments.redo, earlier)


COMMANDS = tuple(
    Command(name, summary, kind.add_arguments, partial(_process, kind), takes_model_options=True)
    for name, summary, kind in (
        ("run", "Pass audio through a model.", _Run),
        (
            "analyze",
            "Save the features that a model measures, or just: pitch, world, mel.",
            _Analyze,
        ),
        ("synth", "Make audio from saved features, or from another tool's mel.", _Synth),
    )
)
