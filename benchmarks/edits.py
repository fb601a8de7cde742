"""Tempo, shifting and tuning beside Rubber Band (the program `rubberband`) and Praat."""

import argparse
import os
import subprocess
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import parselmouth
import pyworld
import soundfile
import torch
from parselmouth.praat import call
from shifter import PRAAT_RANGE_HZ, PRAAT_STEP_SECONDS, by_praat

import zoo
from zoo.chain.edits.contour import FRAME_RATE, contour_of
from zoo.chain.edits.keys import named_key
from zoo.chain.edits.line import Line
from zoo.chain.edits.tuning import tuned
from zoo.evaluation.naturalness import NaturalnessJudge
from zoo.evaluation.signal_measures import samples_at
from zoo.io.audio_files import find_audio_files

TEMPOS, SEMITONES, MODELS = (0.5, 0.75, 1.5, 2), (-5, -2, 2, 5), ("mbexwn-44k", "diffworld")
ENGINES = {"Rubber Band, fine": "--fine", "Rubber Band, fast": "--fast"}
JUDGED_SECONDS, ENVELOPE_RATE, ENVELOPE_HZ = 7.68, 16_000, (200, 5000)
Editor = Callable[[zoo.Audio], zoo.Audio]


@dataclass(frozen=True)
class Job:
    name: str
    editors: dict[str, Editor]
    tempo: float = 1
    semitones: Callable[[zoo.Audio], np.ndarray] = lambda _: np.zeros(1)
    """The wanted change of pitch, at the contour's rate. Its last value is held."""


def sound_of(audio: zoo.Audio) -> parselmouth.Sound:
    return parselmouth.Sound(audio.samples.double().numpy(), audio.sample_rate)


def rubber_band(audio: zoo.Audio, flags: list[str], curve: np.ndarray | None = None) -> zoo.Audio:
    with tempfile.TemporaryDirectory() as folder:
        given, made, pitch_map = (f"{folder}/{name}" for name in ("in.wav", "out.wav", "map.txt"))
        soundfile.write(given, audio.samples.numpy(), audio.sample_rate, "FLOAT")
        if curve is not None:
            places = np.arange(len(curve)) * audio.sample_rate // FRAME_RATE
            np.savetxt(pitch_map, np.stack([places, curve], 1), fmt=("%d", "%.4f"))
            flags = [*flags, "--pitchmap", pitch_map]
        command = ["rubberband", "--quiet", "--formant", *flags, given, made]
        subprocess.run(command, check=True, capture_output=True)
        return zoo.Audio(*soundfile.read(made, dtype="float32"))


def praat_tempo(audio: zoo.Audio, tempo: float) -> zoo.Audio:
    made = call(sound_of(audio), "Lengthen (overlap-add)", *PRAAT_RANGE_HZ, 1 / tempo)
    return zoo.Audio(made.values[0].astype(np.float32), audio.sample_rate)


def praat_curve(audio: zoo.Audio, curve: np.ndarray) -> zoo.Audio:
    manipulation = call(sound_of(audio), "To Manipulation", PRAAT_STEP_SECONDS, *PRAAT_RANGE_HZ)
    tier = call(manipulation, "Extract pitch tier")
    for frame, semitones in enumerate(curve):
        span = (frame - 0.5) / FRAME_RATE, (frame + 0.4999) / FRAME_RATE
        call(tier, "Multiply frequencies", *span, 2 ** (semitones / 12))
    call([tier, manipulation], "Replace pitch tier")
    made = call(manipulation, "Get resynthesis (overlap-add)")
    return zoo.Audio(made.values[0].astype(np.float32), audio.sample_rate)


def correction(audio: zoo.Audio) -> np.ndarray:
    """The semitones that `key="chromatic"` adds. The peers find no notes, so they are given it."""
    sung = Line.of(contour_of(audio.samples, audio.sample_rate))
    steps = tuned(sung, named_key("chromatic"), 1, None).pitch - sung.pitch
    return np.interp(np.arange(len(steps)), np.flatnonzero(sung.is_voiced), steps[sung.is_voiced])


def jobs(kind: str) -> list[Job]:
    models = {name: zoo.load(name) for name in MODELS}

    def editors(options: dict, band: Callable[..., zoo.Audio], praat: Editor) -> dict[str, Editor]:
        # A tempo alone passes through no vocoder, so one model stands for both.
        names = MODELS[:1] if kind == "tempo" else MODELS
        engines = [*ENGINES] if kind == "tempo" else [*ENGINES][:1]
        return {
            **{name: partial(models[name], **options) for name in names},
            **{name: partial(band, engine=ENGINES[name]) for name in engines},
            "Praat": praat,
        }

    def tempo_job(tempo: float) -> Job:
        def band(audio: zoo.Audio, engine: str) -> zoo.Audio:
            return rubber_band(audio, [engine, f"--tempo={tempo}"])

        praat = partial(praat_tempo, tempo=tempo)
        return Job(f"tempo {tempo}", editors({"tempo": tempo}, band, praat), tempo)

    def shift_job(shift: int) -> Job:
        def band(audio: zoo.Audio, engine: str) -> zoo.Audio:
            return rubber_band(audio, [engine, f"--pitch={shift}"])

        own = editors({"pitch_shift": shift}, band, partial(by_praat, semitones=shift))
        return Job(f"shift {shift:+}", own, semitones=lambda _: np.full(1, shift))

    def tuning_job() -> Job:
        found: dict[int, np.ndarray] = {}

        def curve(take: zoo.Audio) -> np.ndarray:
            """Found once, so that it costs the peers no time."""
            if id(take) not in found:
                found[id(take)] = correction(take)
            return found[id(take)]

        def band(audio: zoo.Audio, engine: str) -> zoo.Audio:
            return rubber_band(audio, [engine], curve(audio))

        own = editors({"key": "chromatic"}, band, lambda take: praat_curve(take, curve(take)))
        return Job("tuning", own, semitones=curve)

    if kind == "tuning":
        return [tuning_job()]
    return [*map(tempo_job, TEMPOS)] if kind == "tempo" else [*map(shift_job, SEMITONES)]


def measured(
    audio: zoo.Audio, seconds: np.ndarray, f0_hz: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """At `seconds`: the first three formants in Hz, and the envelope in dB about its mean."""
    formants = sound_of(audio).to_formant_burg(0.01)
    hz = [[formants.get_value_at_time(n, moment) for n in (1, 2, 3)] for moment in seconds]
    samples = samples_at(audio, ENVELOPE_RATE).astype(np.float64)
    power = pyworld.cheaptrick(samples, f0_hz, seconds, ENVELOPE_RATE, f0_floor=35.0)
    bins_hz = np.linspace(0, ENVELOPE_RATE / 2, power.shape[1])
    envelope_db = 10 * np.log10(power[:, (bins_hz > ENVELOPE_HZ[0]) & (bins_hz < ENVELOPE_HZ[1])])
    return np.array(hz), envelope_db - envelope_db.mean(axis=1, keepdims=True)


def pitch_of(audio: zoo.Audio) -> parselmouth.Pitch:
    return sound_of(audio).to_pitch_ac(0.01, 50, pitch_ceiling=1500)


def errors_of(take: zoo.Audio, job: Job) -> Callable[[zoo.Audio], list[float]]:
    """Pitch kept in percent, and the errors of the formants in percent and of the envelope in dB.

    Each voiced frame of the take is compared with where an even change of tempo puts it.
    """
    pitch, curve = pitch_of(take), job.semitones(take)
    own_hz = pitch.selected_array["frequency"]
    seconds, own_hz = pitch.xs()[own_hz > 0], own_hz[own_hz > 0]
    wanted_hz = own_hz * 2 ** (np.interp(seconds * FRAME_RATE, range(len(curve)), curve) / 12)
    formants_hz, envelope_db = measured(take, seconds, own_hz)

    def errors(made: zoo.Audio) -> list[float]:
        found, moments = pitch_of(made), seconds / job.tempo
        made_hz = np.array([found.get_value_at_time(moment) for moment in moments])
        made_formants_hz, made_envelope_db = measured(made, moments, wanted_hz)
        return [
            100 * np.mean(np.abs(1200 * np.log2(made_hz / wanted_hz)) <= 50),
            100 * np.nanmedian(np.abs(made_formants_hz / formants_hz - 1)),
            np.abs(made_envelope_db - envelope_db).mean(),
        ]

    return errors


def cpu_seconds() -> float:
    """Of this process and of the programs that it ran."""
    return sum(os.times()[:4])


def report(job: Job, recordings: list[zoo.Audio], judge: NaturalnessJudge) -> None:
    # The judge must hear all of a slowed take.
    seconds = JUDGED_SECONDS * min(1, job.tempo)
    takes = [
        zoo.Audio(own.samples[: round(seconds * own.sample_rate)], own.sample_rate)
        for own in recordings
    ]
    scores, errors = np.array([*map(judge.score, takes)]), [errors_of(own, job) for own in takes]
    for name, editor in job.editors.items():
        editor(takes[0])
        began = cpu_seconds()
        made = [*map(editor, takes)]
        speed = sum(take.seconds for take in takes) / (cpu_seconds() - began)
        lost = np.mean(scores - [*map(judge.score, made)])
        kept, formant, envelope = np.mean([f(own) for f, own in zip(errors, made, strict=True)], 0)
        cells = f"{lost:.2f} | {kept:.1f}% | {formant:.1f}% | {envelope:.1f} dB | {speed:.0f}x"
        print(f"| {job.name} | {name} | {cells} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kind", choices=("tempo", "shift", "tuning"))
    parser.add_argument("recordings", type=Path, nargs="+", help="files or folders")
    arguments = parser.parse_args()
    torch.set_num_threads(1)
    paths = [find_audio_files(own) if own.is_dir() else [own] for own in arguments.recordings]
    recordings, judge = (
        [zoo.read_audio(own) for found in paths for own in found],
        NaturalnessJudge(),
    )
    print("| edit | by | naturalness lost | pitch kept | formant error | envelope error | speed |")
    print("| --- " * 7 + "|")
    for job in jobs(arguments.kind):
        report(job, recordings, judge)


if __name__ == "__main__":
    main()
