"""The tables of figures in the cards and the manual. They also say what there is to measure."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from figures import PEERS, Run

Row = Sequence[Sequence[Run]]
"""Groups of runs. Each group is pooled, and a cell has the groups' figures between slashes."""


@dataclass(frozen=True)
class Table:
    measures: tuple[str, ...]
    rows: Mapping[str, Row]
    corner: str = ""

    def runs(self) -> Iterator[Run]:
        return (run for row in self.rows.values() for group in row for run in group)


KINDS = ("singing", "speech")
VOICES = {"lj": "speech", "flemishguy": "speech", "pjs": "singing", "adios": "singing"}
PITCH_SHIFTS = {"singing": "auto", "speech": "match"}
_COPY_MEASURES = ("distance", "pesq", "naturalness_lost", "pitch_kept", "mel_error_db")
_LIKENESS = ("naturalness_lost", "voice_similarity", "identified")


def _tested(model: str, variant: str = "", **options: Any) -> Row:
    return [[Run(model, f"{kind}/test", options, variant)] for kind in KINDS]


def _copies(model: str, others: Mapping[str, Row], *more_measures: str) -> Table:
    rows = {"default": _tested(model), **others}
    return Table((*_COPY_MEASURES, *more_measures), rows, "singing / speech")


def _without_refinement(model: str) -> dict[str, Row]:
    return {
        "`refine=0`": _tested(model, refine=0),
        "`refine=0`, with the WaveNet zeroed": _tested(model, "zeroed_wavenet", refine=0),
    }


def _shifts(model: str) -> Table:
    places = ("singing/test", "peers/singing")
    rows = {
        f"{semitones:+} semitones": [[Run(model, at, {"pitch_shift": semitones})] for at in places]
        for semitones in (-12, -5, 5, 12)
    }
    return Table(("naturalness_lost", "pitch_kept"), rows, "test singers / DAFMSVC's sources")


def _conversion(model: str, kind: str, voice: str) -> Run:
    # Words mean something on speech only, and a wanted pitch on singing only.
    skips: tuple[str, ...] = ("pitch_kept",) if kind == "speech" else ("words_lost",)
    if kind != VOICES[voice]:
        skips += ("words_lost",)
    options = {"voice": voice, "pitch_shift": PITCH_SHIFTS[kind]}
    return Run(model, f"{kind}/test", options, skips=skips)


def like_to_like(model: str) -> list[Run]:
    """Speech to the reading voices, and singing to the singing ones."""
    return [_conversion(model, kind, voice) for voice, kind in VOICES.items()]


def _conversions(model: str) -> Table:
    rows: dict[str, Row] = {"**like to like, all**": [like_to_like(model)]}
    for is_crossed in (False, True):
        for voice, own_kind in VOICES.items():
            (kind,) = (kind for kind in KINDS if (kind != own_kind) == is_crossed)
            label = f"{'crossed: ' * is_crossed}{kind} to `{voice}`"
            rows[label] = [[_conversion(model, kind, voice)]]
    return Table((*_LIKENESS, "words_lost", "pitch_kept"), rows)


def _demo_sources(model: str, variant: str = "", **options: Any) -> Row:
    """The sources of the peers' pages, like to like."""
    runs = like_to_like(model)
    return [
        [
            Run(model, f"peers/{kind}", {**run.options, **options}, variant)
            for run in runs
            if run.recordings.startswith(kind)
        ]
        for kind in KINDS
    ]


def _demo_pairs(model: str, **options: Any) -> Row:
    """The sources of the peers' pages, each to its own reference."""
    return [
        [Run(model, f"peers/{kind}", {"pitch_shift": PITCH_SHIFTS[kind], **options})]
        for kind in KINDS
    ]


def _ablation(rows: Mapping[str, Row]) -> Table:
    return Table(_LIKENESS[:2], rows, "singing / speech")


def _without_network(model: str) -> dict[str, Row]:
    return {
        "to the shipped voices": _demo_sources(model),
        "the same with no network (`mix=0`)": _demo_sources(model, mix=0),
    }


def _with_references(model: str) -> dict[str, Row]:
    return {
        "to the pages' references": _demo_pairs(model),
        "those with no network (`mix=0`)": _demo_pairs(model, mix=0),
    }


def _published(kind: str, stem: str) -> Row:
    return [[Run(PEERS, f"peers/{kind}", variant=stem)] * (kind == own) for own in KINDS]


def _skipping(rows: Mapping[str, Row], *skips: str) -> dict[str, Row]:
    return {
        label: [[replace(run, skips=skips) for run in group] for group in row]
        for label, row in rows.items()
    }


_CONVERTERS = {
    "DAFMSVC": _published("singing", "dafmsvc"),
    "DDSP-SVC": _published("singing", "ddspsvc"),
    "RT-VC": _published("speech", "rtvc"),
    "StreamVC": _published("speech", "streamvc"),
    **{
        f"`{model}`": _demo_pairs(model)
        for model in ("flow-vc", "diffworld-zeroshot", "rtsvc-filter")
    },
}
_VOCODERS = {
    "pyworld at 24 kHz, with Harvest": _tested(PEERS, "pyworld"),
    **{
        f"`{model}`": _tested(model)
        for model in ("torchaudio-griffinlim", "diffworld", "mbexwn-vo", "mbexwn-44k")
    },
}
_INSTRUMENTS = {"saxophone": "sax", "violin": "violin", "flute": "flute", "piano": "piano"}

TABLES = {
    "beside the peers": Table(
        ("naturalness_lost", "voice_similarity", "distance", "pesq"),
        _skipping(_CONVERTERS, "distance", "pesq") | _skipping(_VOCODERS, "voice_similarity"),
        "singing / speech",
    ),
    "mbexwn-44k copies": _copies(
        "mbexwn-44k",
        _without_refinement("mbexwn-44k")
        | {"from a blurred and noisy mel": _tested("mbexwn-44k", "blurred_mel")},
    ),
    "mbexwn-44k shifts": _shifts("mbexwn-44k"),
    "mbexwn-vo copies": _copies(
        "mbexwn-vo", _without_refinement("mbexwn-vo"), "high_band_change_db"
    ),
    "diffworld copies": _copies(
        "diffworld",
        {"through 80 mel and 16 aperiodicity bands": _tested("diffworld", "compressed")},
        "level_change_db",
    ),
    "diffworld shifts": _shifts("diffworld"),
    "diffworld-excite shifts": Table(
        ("mel_error_db", "naturalness_lost", "pitch_kept", "level_change_db"),
        {
            f"`formant_shift={semitones}`": _tested("diffworld-excite", formant_shift=semitones)
            for semitones in (0, 3)
        },
        "singing / speech",
    ),
    "diffworld-postnet copies": _copies(
        "diffworld-postnet",
        {"with no postnet": _tested("diffworld-postnet", postnet_gain=0, response_gain=0)},
    ),
    "diffworld-violin lines": Table(
        ("pitch_kept", "loudness_correlation"),
        {kind: [[Run("diffworld-violin", f"{kind}/test")]] for kind in ("singing", "instruments")},
    ),
    "torchaudio-griffinlim copies": _copies("torchaudio-griffinlim", {}),
    "dwts copies": Table(
        ("pitch_kept", "mel_error_db"),
        {
            label: [[Run("dwts", f"instruments/test/{folder}")]]
            for label, folder in _INSTRUMENTS.items()
        },
    ),
    **{
        f"{model} conversions": _conversions(model)
        for model in ("diffworld-svc", "diffworld-zeroshot", "rtsvc-filter", "unsup-wavenet-svc")
    },
    "rtsvc-filter-paper conversions": _conversions("rtsvc-filter-paper"),
    "diffworld-svc-paper conversions": _conversions("diffworld-svc-paper"),
    "flow-vc conversions": _conversions("flow-vc"),
    "flow-vc beside the peers": _ablation(_CONVERTERS),
    "flow-vc steps": _ablation(
        {
            "`steps=0`, the expected mel": _demo_pairs("flow-vc", steps=0),
            "`steps=1`": _demo_pairs("flow-vc", steps=1),
            "`steps=8`": _demo_pairs("flow-vc", steps=8),
            "the default, to the shipped voices": _demo_sources("flow-vc"),
        }
    ),
    "diffworld-svc ablation": _ablation(_without_network("diffworld-svc")),
    "diffworld-zeroshot ablation": _ablation(_with_references("diffworld-zeroshot")),
    "rtsvc-filter ablation": _ablation(
        _without_network("rtsvc-filter") | _with_references("rtsvc-filter")
    ),
    "unsup-wavenet-svc ablation": _ablation(
        {
            "to the shipped voices": _demo_sources("unsup-wavenet-svc"),
            "with no WaveNet (`noise=plain`)": _demo_sources("unsup-wavenet-svc", noise="plain"),
            "with no autoencoder: the source's own envelope": _demo_sources(
                "unsup-wavenet-svc", "own_envelope"
            ),
        }
    ),
}


def planned_runs(model: str) -> list[tuple[Run, list[str]]]:
    """Each run of a model that any table needs, once, with all the measures that are wanted."""
    plan: dict[str, tuple[Run, set[str]]] = {}
    for table in TABLES.values():
        for run in table.runs():
            if run.model == model:
                plan.setdefault(run.key, (run, set()))[1].update({*table.measures} - {*run.skips})
    return [(run, sorted(measures)) for run, measures in plan.values()]
