"""Every model beside its peer, on one thread and in the same run.

pip install --no-deps vocos==0.1.0 einops diffsptk wavenet_vocoder
python benchmarks/speed.py RECORDING...
"""

import argparse
import statistics
from pathlib import Path

import conversion
import mel_to_audio
import stream
import torch
import wavenet
import wavetables
import world
from timing import Contest, matrix_product_rate, speeds, with_spread

PLUGINS = {
    "mbexwn": mel_to_audio.contests,
    "diffworld": world.contests,
    "rtsvc-filter": stream.contests,
    "dwts": wavetables.contests,
    "unsup-wavenet-svc": wavenet.contests,
    "flow-vc": conversion.contests,
}


def row(contest: Contest, rounds: int, best_rate: float) -> str:
    found = speeds(contest, rounds)
    ours, theirs = (statistics.median(column) for column in zip(*found, strict=True))
    rate = (contest.operations or 0) * ours / contest.seconds
    cells = (
        contest.name,
        f"{ours:.4g}x" if ours >= 1000 else f"{ours:.3g}x",
        contest.peer_name + (f", {float(f'{theirs:.3g}'):g}x" if contest.peer else ""),
        with_spread([own / other for own, other in found]),
        f"{rate / best_rate:.0%}" if rate else "",
    )
    return "| " + " | ".join(cells) + " |"


def main() -> None:
    parser = argparse.ArgumentParser(description="Time every model beside its peer.")
    parser.add_argument(
        "recordings", nargs="+", type=Path, help="diffworld takes all, the rest the first"
    )
    parser.add_argument("--only", choices=PLUGINS, action="append")
    parser.add_argument("--rounds", type=int, default=7)
    arguments = parser.parse_args()
    torch.set_num_threads(1)
    best_rate = matrix_product_rate()
    print(f"Matrix products in float32: {best_rate / 1e9:.0f} GFLOPS.\n")
    print("| ours | speed | peer | ratio | of that rate |\n" + "| --- " * 5 + "|")
    for name in arguments.only or PLUGINS:
        for contest in PLUGINS[name](arguments.recordings):
            print(row(contest, arguments.rounds, best_rate), flush=True)


if __name__ == "__main__":
    main()
