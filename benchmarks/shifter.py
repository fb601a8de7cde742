"""The naturalness of the streaming pitch shifter, beside Praat's PSOLA on the whole take."""

import argparse
import statistics
from pathlib import Path

import parselmouth
import torch
from parselmouth.praat import call

import zoo
from zoo.evaluation.naturalness import NaturalnessJudge

SEMITONES = (-7, 4, 12)
PRAAT_STEP_SECONDS, PRAAT_RANGE_HZ = 0.01, (60, 1000)


def by_praat(audio: zoo.Audio, semitones: float) -> zoo.Audio:
    sound = parselmouth.Sound(audio.samples.double().numpy(), audio.sample_rate)
    manipulation = call(sound, "To Manipulation", PRAAT_STEP_SECONDS, *PRAAT_RANGE_HZ)
    pitch = call(manipulation, "Extract pitch tier")
    call(pitch, "Multiply frequencies", sound.xmin, sound.xmax, 2 ** (semitones / 12))
    call([pitch, manipulation], "Replace pitch tier")
    made = call(manipulation, "Get resynthesis (overlap-add)").values[0]
    return zoo.Audio(torch.from_numpy(made).float(), audio.sample_rate)


def streamed(model: zoo.Model, audio: zoo.Audio, semitones: float) -> zoo.Audio:
    stream = model.stream(audio.sample_rate, mix=0, pitch_shift=semitones)
    blocks = [*map(stream.process, audio.samples.split(512)), stream.flush()]
    return zoo.Audio(torch.cat(blocks)[stream.latency_samples :], audio.sample_rate)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recordings", type=Path, nargs="+")
    parser.add_argument("--model", default="rtsvc-filter")
    arguments = parser.parse_args()
    model, judge = zoo.load(arguments.model), NaturalnessJudge()
    takes = [zoo.read_audio(path) for path in arguments.recordings]
    print("semitones, ours, Praat")
    for semitones in SEMITONES:
        ours = statistics.fmean(judge.score(streamed(model, take, semitones)) for take in takes)
        praat = statistics.fmean(judge.score(by_praat(take, semitones)) for take in takes)
        print(f"{semitones:+}, {ours:.2f}, {praat:.2f}")


if __name__ == "__main__":
    main()
