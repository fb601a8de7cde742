"""How often the paper's own identifier takes a conversion for its target voice."""

import argparse
import statistics
from collections.abc import Iterable
from pathlib import Path

import zoo
from zoo.io.audio_files import find_audio_files
from zoo_unsup_wavenet_svc.paper.identifier import train_identifier, world_image

SOURCE_SECONDS = 4


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("voices", type=Path, help="to train it on: a subfolder for each voice")
    parser.add_argument("sources", type=Path, help="held-out takes, in subfolders named likewise")
    parser.add_argument("models", nargs="+")
    parser.add_argument("--noise", default="wavenet", choices=("wavenet", "plain"))
    arguments = parser.parse_args()
    models = [zoo.load(name) for name in arguments.models]
    voices = models[0].options["voice"].words
    paths = {voice: find_audio_files(arguments.voices / voice) for voice in voices}
    identifier = train_identifier(
        {voice: [world_image(zoo.read_audio(path)) for path in paths[voice]] for voice in voices},
        steps=100 * max(4, len(voices)),
    )
    takes = [
        (zoo.Audio(take.samples[: SOURCE_SECONDS * take.sample_rate], take.sample_rate), singer)
        for path in find_audio_files(arguments.sources)
        for take, singer in [(zoo.read_audio(path), path.parent.name)]
    ]

    def report(label: str, trials: Iterable[tuple[zoo.Audio, str]]) -> None:
        hits = [identifier.identify(world_image(audio)) == voice for audio, voice in trials]
        if hits:
            print(f"{label}: {statistics.fmean(hits):.1%} of {len(hits)}", flush=True)

    report("the voices' own takes", (take for take in takes if take[1] in voices))
    pairs = [(take, voice) for take, singer in takes for voice in voices if voice != singer]
    for model in models:
        report(
            model.name,
            ((model(take, voice=voice, noise=arguments.noise), voice) for take, voice in pairs),
        )


if __name__ == "__main__":
    main()
