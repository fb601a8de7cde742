"""What `flow-vc` must reach on real voices that it has never heard."""

import collections

import pytest
import safetensors.torch
import torch

import zoo
from zoo.evaluation.report import evaluate
from zoo.evaluation.words import WordJudge
from zoo.io.audio_files import find_audio_files
from zoo.training import train
from zoo_flow_vc.analysis.takes import read_reference


@pytest.mark.parametrize(
    ("kind", "voice", "shift"), [("speech", "flemishguy", "match"), ("singing", "pjs", "auto")]
)
def test_it_is_more_like_the_voice_than_the_filter_converter_is(corpus, kind, voice, shift):
    paths, options = (
        find_audio_files(corpus / kind / "test")[::2],
        {"voice": voice, "pitch_shift": shift},
    )
    names, takes = (
        ["voice_similarity", "naturalness_lost", "pitch_kept"],
        corpus / kind / "valid" / voice,
    )
    ours, filtered = (
        evaluate([(zoo.load(name), options)], paths, own, [takes])[0]["measures"]
        for name, own in {"flow-vc": names, "diffworld-svc": names[:1]}.items()
    )
    assert ours["voice_similarity"] > filtered["voice_similarity"] + 0.04
    assert ours["naturalness_lost"] < 0.3
    assert ours["pitch_kept"] > (0.97 if kind == "singing" else 0.85)


def test_no_words_can_be_heard_from_a_stored_voice(corpus, tmp_path, monkeypatch):
    """The network speaks the stored content. From a recording's own content, it says its words."""
    takes = [zoo.read_audio(file) for file in sorted(corpus.glob("speech/train/lj/*.flac"))[:8]]
    audio = zoo.Audio(torch.cat([take.samples for take in takes])[: 25 * 24_000], 24_000)
    zoo.write_audio(path := tmp_path / "take.wav", audio)
    monkeypatch.setattr("zoo.training.validation._BATCHES", 1)
    start = {"fine_tune_from": "flow-vc", "settings": {"batch_size": 1}}
    model, judge = train("flow-vc", path, tmp_path / "out", steps=1, **start), WordJudge()
    converter, vocoder = model.components["converter"], zoo.load("mbexwn-44k")
    network, table = converter.network, converter.table
    # In any babble the judge hears "the", "a" and "I".
    words = collections.Counter(word for word in judge.words(audio) if len(word) > 3)
    in_order = network.bottleneck(read_reference(str(path)).take.heard)[0]
    monkeypatch.setattr(network, "bottleneck", torch.nn.Identity())

    def recovered(content):
        f0_hz = torch.full((1, 2 * len(content)), 190.0)
        expected = network(content[None], f0_hz, torch.full_like(f0_hz, -0.7), [(1, table([0]))])
        heard = judge.words(vocoder.synthesize(vocoder.features(mel=expected.mel[0]), refine=0))
        return (words & collections.Counter(heard)).total() / words.total()

    assert recovered(in_order) > 0.6
    stored = safetensors.torch.load_file(tmp_path / "out/model.safetensors")
    assert stored.keys() == zoo.load("flow-vc").state_dict().keys()
    centres = table.content[0, table.log_weights[0] > -1]
    distances, order = torch.cdist(*[table.examples[0, : len(centres)]] * 2), [0]
    for _ in centres[1:]:
        distances[:, order[-1]] = torch.inf
        order.append(int(distances[order[-1]].argmin()))
    # As they lie, chained by nearness, and chained with each held for as long as a phone.
    for content in centres, centres[order], centres[order].repeat_interleave(3, dim=0):
        assert recovered(content) <= 0.05
