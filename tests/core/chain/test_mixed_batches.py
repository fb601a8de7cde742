"""Clips of different lengths and options in one batch. The reference is each clip run alone."""

from fractions import Fraction

import numpy as np
import pytest
import torch
from gpu import no_waiting
from hypothesis import given
from hypothesis import strategies as st
from signals import error_db, noise, vowel
from torch.nn import functional as F
from zoo_toy.parts import HOP, RATE, Frames, Gain, Join, toy_model

import zoo
from zoo.chain.clips import Clips
from zoo.chain.shared_passes import run_shared

LENGTHS = [14_000, 5003, 9000, 14_000, 700]


def _clips(rate=16_000, lengths=LENGTHS):
    return [
        zoo.Audio(vowel(140 + 40 * row, 2, rate)[:length], rate)
        for row, length in enumerate(lengths)
    ]


def _with_nan(audio, spare=0):
    samples = F.pad(audio.samples, (0, spare))
    samples[torch.arange(samples.shape[1]) >= audio.lengths[:, None]] = torch.nan
    return zoo.Audio(samples, audio.sample_rate, audio.lengths)


def _assert_as_alone(made, alone):
    assert made.lengths.tolist() == [len(clip.samples) for clip in alone]
    for row, clip in zip(made.samples.detach().cpu(), alone, strict=True):
        assert error_db(row[: len(clip.samples)], clip.samples.detach().cpu()) < -60
        assert not row[len(clip.samples) :].any()


class Echo(Join):
    """It reads three frames to each side, and treats its ends in a way of its own."""

    shares_passes = True

    def context_seconds(self, options):
        return 3 * HOP / RATE

    def forward(self, features, call):
        frames = F.pad(features["scaled"].mT, (3, 3), value=1.0).unfold(-1, 7, 1).sum(-1).mT
        return super().forward({"scaled": frames}, call)


@given(st.lists(st.tuples(st.integers(1, 20), st.integers(0, 2), st.booleans()), min_size=1))
def test_shared_passes_give_each_clip_its_own_ends_noise_and_options(rows):
    frames, seeds, hisses = zip(*rows, strict=True)
    batch, part = torch.randn(len(rows), max(frames) + 1, HOP), Echo()
    batch[torch.arange(batch.shape[1]) >= torch.tensor(frames)[:, None]] = torch.nan
    options = {"seed": seeds, "hiss_rms": [0.5 * own for own in hisses]}
    clips = Clips.of(toy_model().options, options, frames, batch.shape[1])
    seconds = [Fraction(count * HOP, RATE) for count in frames]
    made = run_shared(part, {"scaled": batch}, seconds, clips)["samples"]
    for row, count in enumerate(frames):
        alone = part({"scaled": batch[None, row, :count]}, zoo.Call(clips.options[row]))
        torch.testing.assert_close(made[row, : count * HOP], alone[0])


@pytest.mark.parametrize("name", ["mbexwn-44k", "diffworld"])
def test_padded_batch_gives_each_clip_as_alone_by_every_way_in(name, tmp_path):
    model, clips = zoo.load(name), _clips()
    shifts, seeds = np.array([0, 2, -3, 0, 1]), [0, 1, 0, 0, 5]
    alone = [
        model(clip, pitch_shift=shift, seed=seed)
        for clip, shift, seed in zip(clips, shifts, seeds, strict=True)
    ]
    audio = _with_nan(zoo.Audio.from_clips(clips), spare=2000)
    model.analyze(audio).save(tmp_path / "f.safetensors")
    features = zoo.Features.load(tmp_path / "f.safetensors")
    plain = model.analyze(zoo.Audio(audio.samples.nan_to_num(), 16_000))
    assert all(features[key].shape == plain[key].shape for key in plain)
    for made in (
        model(audio, pitch_shift=shifts, seed=seeds),
        model.synthesize(features, pitch_shift=torch.tensor(shifts), seed=seeds),
    ):
        assert made.samples.shape == audio.samples.shape
        _assert_as_alone(made, alone)


def test_mels_of_a_network_take_lengths_in_frames_and_a_curve_for_each_clip():
    model, frames = zoo.load("mbexwn-44k"), [60, 25, 41]
    mel = model.analyze(zoo.Audio(vowel(200, 0.7, 44_100), 44_100))["mel"][:60].repeat(3, 1, 1)
    f0_hz = torch.linspace(150, 300, 180).view(3, 60)
    alone = [
        model.synthesize(model.features(mel=mel[row, :count]), f0=f0_hz[row, :count])
        for row, count in enumerate(frames)
    ]
    for row, count in enumerate(frames):
        mel[row, count:], f0_hz[row, count:] = -torch.inf, -1
    features = model.features(mel=mel, lengths=frames)
    assert features.lengths.tolist() == frames
    _assert_as_alone(model.synthesize(features, f0=f0_hz), alone)
    _assert_as_alone(model.synthesize(mel, mel_preset="openvpi", lengths=frames, f0=f0_hz), alone)


def test_another_tools_mels_take_lengths(vocoder):
    mel, frames = torch.randn(2, 80, 30) - 5, [12, 30]
    alone = [
        vocoder.synthesize(mel[row, :, :count], mel_preset="hifigan")
        for row, count in enumerate(frames)
    ]
    _assert_as_alone(vocoder.synthesize(mel, mel_preset="hifigan", lengths=frames), alone)


def test_features_of_several_rates_keep_each_clips_duration():
    model = zoo.load("dwts")
    analyzed = model.analyze(zoo.Audio.from_clips(_clips(24_000)))
    vouched = model.features(**analyzed, sample_rate=24_000, lengths=analyzed.lengths)
    spare = model.synthesize(vouched).lengths - torch.tensor(LENGTHS)
    assert ((spare >= 0) & (spare < 0.02 * 24_000)).all()


@pytest.mark.parametrize("name", ["mbexwn-vo", "mbexwn-44k"])
def test_on_a_gpu_a_padded_batch_never_waits_and_gives_the_clips_own_gradients(gpu, name):
    model, clips = zoo.load(name, gpu), _clips(lengths=[30_000, 24_001, 27_500, 900])
    audio = _with_nan(zoo.Audio.from_clips(clips)).to(gpu)
    audio.samples.requires_grad_()
    with no_waiting(gpu):
        made = model(audio, refine=0, seed=[0, 1, 2, 3])
        made.samples.square().sum().backward()
    leaves = [clip.samples.to(gpu).requires_grad_() for clip in clips]
    alone = [model(zoo.Audio(own, 16_000), refine=0, seed=row) for row, own in enumerate(leaves)]
    _assert_as_alone(made, alone)
    for found, leaf, clip in zip(audio.samples.grad.cpu(), leaves, alone, strict=True):
        clip.samples.square().sum().backward()
        assert error_db(found[: len(leaf)], leaf.grad.cpu()) < -40
        assert not found[len(leaf) :].any()


def test_on_a_gpu_more_lengths_take_no_more_passes(gpu):
    gain, calls = Gain(), []
    gain.shares_passes = True
    model = zoo.Model({"frames": Frames(), "gain": gain, "echo": Echo()}).to(gpu)
    for part in model.chain[1:]:
        part.register_forward_hook(lambda part, *_: calls.append(type(part)))
    batch = torch.randn(16, 30, HOP, device=gpu)
    model.synthesize(model.features(frames=batch, lengths=list(range(10, 26))))
    assert calls == [Gain, Echo, Echo]


def test_options_differ_by_clip_with_no_lengths():
    audio = zoo.Audio(np.tile(noise(400), (2, 1)), RATE)
    made = toy_model()(audio, hiss_rms=torch.tensor([0, 0.5]))
    assert made.lengths is None
    assert torch.equal(made.samples[0], audio.samples[0])
    assert (made.samples[1] - audio.samples[1]).std() == pytest.approx(0.5, rel=0.1)
    one = toy_model()(zoo.Audio(audio.samples[1], RATE), hiss_rms=torch.tensor(0.5))
    assert torch.equal(one.samples, made.samples[1])


@pytest.mark.parametrize(
    ("lengths", "cause"),
    [
        ([400], "each of the batch's 2 rows"),
        ([400, 401], "from 1 to the batch's 400, not 401"),
        ([0, 400], "not 0"),
        ([1.0, 0.5], "whole numbers"),
        ("ab", "a list, an array or a tensor"),
    ],
)
def test_lengths_that_do_not_fit_are_refused(lengths, cause):
    with pytest.raises(zoo.ZooError, match=cause):
        zoo.Audio(torch.zeros(2, 400), RATE, lengths)


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        ([0.1], "holds 1 values, for a batch of 2"),
        ([0.1, 7], "from 0 to 1, not 7"),
        (torch.zeros(2, 1), "must be a number"),
        (torch.zeros(2, requires_grad=True), "passes no gradient"),
    ],
)
def test_options_that_do_not_fit_the_clips_are_refused(value, cause):
    with pytest.raises(zoo.ZooError, match=cause):
        toy_model()(zoo.Audio(torch.zeros(2, 400), RATE), hiss_rms=value)


def test_lengths_must_be_given_anew_once_frames_are_added_or_cut():
    model = toy_model()
    features = model.analyze(zoo.Audio(torch.ones(2, 400), RATE, [100, 400]))
    features["frames"] = features["frames"].repeat_interleave(2, dim=1)
    with pytest.raises(zoo.ZooError, match=r"Assign the new ones to features\.lengths"):
        model.synthesize(features)
    features.lengths = [6, 22]
    assert model.synthesize(features).lengths.tolist() == [6 * HOP, 22 * HOP]


def test_features_move_with_their_settings_lengths_and_graph(gpu):
    samples = torch.ones(2, 400, requires_grad=True)
    features = toy_model().analyze(zoo.Audio(samples, RATE, [100, 400]))
    moved = features.to(gpu, torch.float64)
    assert (moved["frames"].device.type, moved["frames"].dtype) == (gpu, torch.float64)
    assert features["frames"].is_cpu
    made = toy_model().synthesize(moved)
    made.samples.sum().backward()
    assert made.lengths.tolist() == samples.grad.sum(dim=1).tolist() == [100, 400]


def test_a_padded_batch_of_one_is_written_without_its_padding(tmp_path):
    zoo.write_audio(tmp_path / "one.wav", zoo.Audio(torch.ones(1, 400), RATE, [100]))
    assert len(zoo.read_audio(tmp_path / "one.wav").samples) == 100


def test_clips_that_each_leave_another_option_unset_are_not_alike():
    declared = {name: zoo.Option(name, float, None, "") for name in ("low", "high")}
    clips = Clips.of(declared, {"low": [1, None], "high": [None, 1]}, [5, 5], 5)
    assert clips.key(0) != clips.key(1)
