"""How well and how fast notes are found: python benchmarks/notes.py CORPUS [--peers]

A note is right if its onset is within 50 ms and its pitch within 50 cents, as mir_eval counts. The
constants were chosen on the phrases that `--development` measures. It needs the eval extra, scipy
and mir_eval, and for `--peers` basic-pitch.
"""

import argparse
import contextlib
import io
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import known_notes
import librosa
import mir_eval
import numpy as np
import soundfile
from known_notes import Phrase

import zoo

Finder = Callable[[Phrase], list[tuple[float, float, float]]]
_NOISE_BELOW_DB = 10


def phrases(corpus: Path, is_development: bool) -> dict[str, list[Phrase]]:
    train = corpus / "singing/train"
    songs = sorted(corpus.glob("singing/*/pjs/*.flac"), key=lambda path: path.name)
    sung = [
        known_notes.from_phones(path) for path in (songs[:40] if is_development else songs[40:])
    ]
    singers = ("f1", "f2", "m1", "m2") if is_development else ("f6", "f8", "m8", "m10")
    rooms = sorted(corpus.glob("rooms/train/mit-ir-survey/*"))
    noises = sorted(path for path in corpus.glob("noise/train/*/*") if path.parent.name != "pjs")
    seeds = range(14) if is_development else range(100, 120)
    return {
        "real: songs": sung,
        "real: exercises": list(known_notes.exercises(train, singers)),
        "real: songs in rooms": list(map(known_notes.in_room, sung, rooms * 2)),
        "real: songs in noise": [
            known_notes.in_noise(*pair, _NOISE_BELOW_DB) for pair in zip(sung, noises, strict=False)
        ],
    } | {
        f"synthesized: {style}": [known_notes.synthesized(style, seed) for seed in seeds]
        for style in known_notes.singer.STYLES
    }


def ours(phrase: Phrase) -> list[tuple[float, float, float]]:
    found = zoo.notes(zoo.Audio(phrase.samples, phrase.rate))
    return [(note.start_seconds, note.end_seconds, note.pitch) for note in found]


def basic_pitch() -> Finder:
    """Its ONNX model, at its own settings. Its pitch is the key and the median bend."""
    import onnxruntime
    from basic_pitch import FilenameSuffix, build_icassp_2022_model_path, inference

    model = inference.Model(path := build_icassp_2022_model_path(FilenameSuffix.onnx))
    settings = onnxruntime.SessionOptions()
    settings.intra_op_num_threads = 1
    model.model = onnxruntime.InferenceSession(str(path), settings)

    def find(phrase: Phrase) -> list[tuple[float, float, float]]:
        with tempfile.NamedTemporaryFile(suffix=".wav") as file:
            soundfile.write(file.name, phrase.samples, phrase.rate, "FLOAT")
            with contextlib.redirect_stdout(io.StringIO()):
                events = inference.predict(file.name, model)[2]
        # Its bends are in thirds of a semitone, and a note in tune has 1.
        return [
            (start, end, key + (np.median(bends) - 1) / 3) for start, end, key, _, bends in events
        ]

    return find


def matches(known: np.ndarray, found: np.ndarray, cents: float) -> int:
    if not len(found):
        return 0
    pairs = [
        own for notes in (known, found) for own in (notes[:, :2], librosa.midi_to_hz(notes[:, 2]))
    ]
    return len(mir_eval.transcription.match_notes(*pairs, pitch_tolerance=cents, offset_ratio=None))


def report(name: str, find: Finder, sets: dict[str, list[Phrase]]) -> None:
    print(f"\n| {name} | notes | precision | recall | F1 | F1 of onsets | x real time |")
    print("| --- " * 7 + "|")
    find(next(iter(sets.values()))[0])
    for label, own in sets.items():
        began = time.process_time()
        found = [np.array(find(phrase)) for phrase in own]
        speed = sum(len(phrase.samples) / phrase.rate for phrase in own) / (
            time.process_time() - began
        )
        right, on_time = (
            sum(
                matches(phrase.notes, notes, cents)
                for phrase, notes in zip(own, found, strict=True)
            )
            for cents in (50, np.inf)
        )
        known, made = sum(len(phrase.notes) for phrase in own), sum(map(len, found))
        shares = (
            right / made,
            right / known,
            *(2 * hits / (known + made) for hits in (right, on_time)),
        )
        print(f"| {label} | {known} |", *(f"{share:.3f} |" for share in shares), f"{speed:.0f} |")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("--peers", action="store_true")
    parser.add_argument("--development", action="store_true")
    arguments = parser.parse_args()
    measured = phrases(arguments.corpus, arguments.development)
    report("zoo", ours, measured)
    if arguments.peers:
        report("Basic Pitch", basic_pitch(), measured)
