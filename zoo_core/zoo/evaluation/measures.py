"""The table of measures."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from zoo.base.errors import ZooError, unknown_name
from zoo.base.extras import require_extra
from zoo.evaluation import signal_measures
from zoo.evaluation.naturalness import NaturalnessJudge
from zoo.evaluation.voices import VoiceJudge
from zoo.evaluation.words import WordJudge, word_errors
from zoo.io.audio import Audio
from zoo.io.audio_files import find_audio_files

Score = tuple[float, float] | None
"""A total and its weight. A folder's figure is the sum of totals over the sum of weights."""


@dataclass(frozen=True)
class Trial:
    """One file through the model."""

    path: Path
    source: Audio
    output: Audio
    options: Mapping[str, Any]
    compute_seconds: float
    reference: Path | None = None
    """The file or folder that the source was paired with."""


def pooled(scores: Sequence[Score]) -> float | None:
    """The figure of these files together, or None if the measure applies to none."""
    taken = [score for score in scores if score]
    weight = sum(weight for _, weight in taken)
    return sum(total for total, _ in taken) / weight if weight else None


def _once(value: float | None) -> Score:
    return None if value is None else (value, 1)


def _require_compiled(module: str) -> None:
    try:
        require_extra("eval", module)
    except ZooError as error:
        raise ZooError(f"{error} Where it has no wheel, it needs a C compiler.") from error


class Scorer:
    """One method for each measure. A ZooError says why it cannot be taken at all."""

    def __init__(self, voice_folders: Sequence[Path] = ()) -> None:
        self._voice_folders = voice_folders
        self._references: dict[Path, np.ndarray | None] = {}
        self._verdicts: dict[tuple[Callable[[Audio], Any], Path], Any] = {}

    def _of_source(self, judge: Callable[[Audio], Any], trial: Trial) -> Any:
        """Every model gets the same source, which is judged once."""
        if (judge, trial.path) not in self._verdicts:
            self._verdicts[judge, trial.path] = judge(trial.source)
        return self._verdicts[judge, trial.path]

    @cached_property
    def _voice_judge(self) -> VoiceJudge:
        return VoiceJudge(self._voice_folders)

    @cached_property
    def _word_judge(self) -> WordJudge:
        return WordJudge()

    @cached_property
    def _naturalness_judge(self) -> NaturalnessJudge:
        return NaturalnessJudge()

    def _target_embedding(self, trial: Trial) -> np.ndarray | None:
        judge = self._voice_judge
        if judge.voices and not trial.reference:
            return judge.voices[self._target_voice(trial)]
        if not (reference := trial.reference or trial.options.get("reference")):
            return judge.embed(trial.source)
        if (place := Path(reference).expanduser()) not in self._references:
            paths = find_audio_files(place) if place.is_dir() else [place]
            self._references[place] = judge.voice_in(paths)
        return self._references[place]

    def _target_voice(self, trial: Trial) -> str:
        name = trial.options.get("voice") or trial.path.absolute().parent.name
        if reference := trial.options.get("reference"):
            place = Path(reference).expanduser().absolute()
            name = (place if place.is_dir() else place.parent).name
        if name not in self._voice_judge.voices:
            raise unknown_name("recordings under --voices of", name, self._voice_judge.voices)
        return name

    def naturalness(self, trial: Trial) -> Score:
        return _once(self._naturalness_judge.score(trial.output))

    def naturalness_lost(self, trial: Trial) -> Score:
        score = self._naturalness_judge.score
        return _once(self._of_source(score, trial) - score(trial.output))

    def distance(self, trial: Trial) -> Score:
        _require_compiled("zimtohrli")
        return _once(signal_measures.distance(trial.source, trial.output))

    def pesq(self, trial: Trial) -> Score:
        _require_compiled("pesq")
        return _once(signal_measures.pesq_score(trial.source, trial.output))

    def mel_error_db(self, trial: Trial) -> Score:
        return _once(signal_measures.mel_error_db(trial.source, trial.output))

    def log_mel_error(self, trial: Trial) -> Score:
        return _once(signal_measures.log_mel_error(trial.source, trial.output))

    def loudness_correlation(self, trial: Trial) -> Score:
        return _once(signal_measures.loudness_correlation(trial.source, trial.output))

    def pitch_kept(self, trial: Trial) -> Score:
        require_extra("eval", "parselmouth")
        semitones = trial.options.get("pitch_shift", 0)
        return signal_measures.pitch_kept_frames(trial.source, trial.output, semitones)

    def level_change_db(self, trial: Trial) -> Score:
        return _once(signal_measures.level_change_db(trial.source, trial.output))

    def high_band_change_db(self, trial: Trial) -> Score:
        return _once(signal_measures.high_band_change_db(trial.source, trial.output))

    def voice_similarity(self, trial: Trial) -> Score:
        if (target := self._target_embedding(trial)) is None:
            return None
        embedding = self._voice_judge.embed(trial.output)
        return _once(0.0 if embedding is None else float(embedding @ target))

    def identified(self, trial: Trial) -> Score:
        if not self._voice_folders or len(self._voice_judge.voices) < 2:
            raise ZooError("it needs recordings of two or more voices, under --voices.")
        target, embedding = self._target_voice(trial), self._voice_judge.embed(trial.output)
        return _once(embedding is not None and self._voice_judge.nearest(embedding) == target)

    def words_lost(self, trial: Trial) -> Score:
        said = self._of_source(self._word_judge.words, trial)
        return (
            (word_errors(said, self._word_judge.words(trial.output)), len(said)) if said else None
        )

    def speed(self, trial: Trial) -> Score:
        return trial.source.seconds, trial.compute_seconds


@dataclass(frozen=True)
class Measure:
    """How a figure is taken, and how the table shows it."""

    label: str
    template: str
    score: Callable[[Scorer, Trial], Score]


MEASURES = {
    measure.score.__name__: measure
    for measure in (
        Measure("naturalness", "{:.2f}", Scorer.naturalness),
        Measure("naturalness lost", "{:.2f}", Scorer.naturalness_lost),
        Measure("distance", "{:.2f}", Scorer.distance),
        Measure("PESQ", "{:.2f}", Scorer.pesq),
        Measure("mel error", "{:.2f} dB", Scorer.mel_error_db),
        Measure("log-mel error", "{:.4f}", Scorer.log_mel_error),
        Measure("loudness correlation", "{:.3f}", Scorer.loudness_correlation),
        Measure("pitch kept", "{:.1%}", Scorer.pitch_kept),
        Measure("level change", "{:+.2f} dB", Scorer.level_change_db),
        Measure("8-12 kHz change", "{:+.2f} dB", Scorer.high_band_change_db),
        Measure("voice similarity", "{:.3f}", Scorer.voice_similarity),
        Measure("identified", "{:.1%}", Scorer.identified),
        Measure("words lost", "{:.1%}", Scorer.words_lost),
        Measure("speed", "{:.1f}x on one thread", Scorer.speed),
    )
}
