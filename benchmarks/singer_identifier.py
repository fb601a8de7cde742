"""How often the paper's own identifier takes a conversion for its target voice."""

import argparse
import statistics
from pathlib import Path

import zoo
from zoo.io.audio_files import find_audio_files
from zoo_unsup_wavenet_svc.tools.identifier import train_identifier, world_image


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("voices", type=Path, help="to train it on: a subfolder for each voice")
    parser.add_argument("sources", type=Path, help="a folder of recordings to convert")
    parser.add_argument("models", nargs="+")
    arguments = parser.parse_args()
    models = [zoo.load(name) for name in arguments.models]
    voices = models[0].options["voice"].words
    paths = {voice: find_audio_files(arguments.voices / voice) for voice in voices}
    identifier = train_identifier(
        {voice: [world_image(zoo.read_audio(path)) for path in paths[voice]] for voice in voices}
    )
    sources = [zoo.read_audio(path) for path in find_audio_files(arguments.sources)]
    for model in models:
        share = statistics.fmean(
            identifier.identify(world_image(model(audio, voice=voice))) == voice
            for audio in sources
            for voice in voices
        )
        print(f"{model.name}: {share:.1%} of {len(sources) * len(voices)} conversions", flush=True)


if __name__ == "__main__":
    main()
