import numpy as np
import pytest
import soundfile
import torch
import transformers
from scipy import signal
from signals import error_db, level_db, noise, share_in_tune, vowel

import zoo
from zoo_diffworld import chains
from zoo_diffworld.analysis.reference_cache import KEPT_FILES, cached
from zoo_diffworld.networks.phone_encoder import PHONES, PhoneEncoder
from zoo_diffworld.paper.phone_labels import UNKNOWN, read_phone_labels

CONVERTERS = ["diffworld-svc", "diffworld-zeroshot"]
PAPER = "diffworld-svc-paper"


def dull(samples):
    return signal.lfilter(*signal.butter(2, 700, fs=24_000), samples).astype(np.float32)


def brightness_db(samples):
    return level_db(signal.lfilter(*signal.butter(6, 2000, "high", fs=24_000), samples)) - level_db(
        samples
    )


@pytest.fixture(scope="module")
def reference(tmp_path_factory):
    folder = tmp_path_factory.mktemp("a voice")
    for f0_hz in (380, 440):
        soundfile.write(folder / f"{f0_hz}.flac", dull(vowel(f0_hz, 2)), 24_000, "PCM_24")
    return folder


def knn_chain():
    """The converter with no training, as users have saved it."""
    rates = {"sample_rate": 24_000, "frame_rate": 100}
    middle = {
        "waveform": zoo.component("waveform", sample_rate=16_000),
        "compress": zoo.component("diffworld.compress", **rates),
        **{name: zoo.component(f"diffworld.{name}") for name in ("wav2vec2", "matcher", "morph")},
    }
    return zoo.Model(chains.analysis(**rates) | middle | chains.synthesis(**rates))


@pytest.fixture(scope="module", params=[*CONVERTERS, PAPER, "knn"])
def convert(request, reference, loaded):
    model = knn_chain() if request.param == "knn" else loaded(request.param)
    target = {"voice": "adios"} if "voice" in model.options else {"reference": reference}
    return lambda samples, **options: model(zoo.Audio(samples, 24_000), **target, **options).samples


def test_auto_moves_each_take_of_a_batch_to_the_octave_nearest_the_voice(convert):
    low, high = convert(np.stack([vowel(100, 0.6), vowel(700, 0.6)]))
    assert share_in_tune(low, 400) > 0.9
    assert share_in_tune(high, 350) > 0.9
    assert share_in_tune(convert(vowel(100, 0.6), pitch_shift=7), 149.8) > 0.9


def test_mix_goes_from_the_sources_timbre_to_the_targets(convert, request):
    samples = vowel(350, 0.6)
    none, half, whole = (convert(samples, mix=mix).numpy() for mix in (0, 0.5, 1))
    edges_hz = np.array([0.5, 1.5, 2.5, 3.5, 5.5, 8.5, 14.5]) * 350

    def timbre_db(audio):
        hz, power = signal.welch(audio.astype(float), 24_000, nperseg=2048)
        return 10 * np.log10(np.histogram(hz, edges_hz, weights=power)[0])

    assert timbre_db(none) == pytest.approx(timbre_db(samples), abs=3.5)
    change_db = timbre_db(whole) - timbre_db(none)
    assert np.abs(change_db).max() > 6
    half_db = timbre_db(half) - timbre_db(none)
    if request.node.callspec.params["convert"] in CONVERTERS:
        # Their formants slide, so a band's level need not move in a straight line.
        assert half_db @ change_db / (change_db @ change_db) == pytest.approx(0.5, abs=0.25)
    else:
        assert half_db == pytest.approx(change_db / 2, abs=3)


def test_a_held_crescendo_neither_pumps_nor_loses_its_shape(convert):
    samples = vowel(330, 3) * np.geomspace(0.03, 1, 72_000, dtype=np.float32)
    output = convert(samples).numpy()
    changes_db = [
        level_db(output[i : i + 2400]) - level_db(samples[i : i + 2400])
        for i in range(4800, 67_200, 2400)
    ]
    assert np.abs(changes_db).max() < 3


def test_the_inputs_gain_only_scales_the_output(convert):
    samples = np.concatenate([vowel(200, 0.4), noise(2400) / 3, vowel(260, 0.4)])
    assert error_db(30 * convert(samples / 30), convert(samples)) < -20


@pytest.mark.parametrize(
    "name", [name for name in zoo.list_models() if name.startswith("diffworld")]
)
@pytest.mark.parametrize("rate", [8000, 11_025, 44_100, 96_000, 192_000])
def test_a_length_just_short_of_a_frame_comes_out_whole(loaded, reference, name, rate):
    # Resampled, such a length rounds up, and one Analyzer gives a frame more than another.
    model = loaded(name)
    options = {"reference": reference} if name == "diffworld-zeroshot" else {}
    for length in (rate // 25 - 1, rate // 25, rate // 25 + 1):
        output = model(zoo.Audio(vowel(300, 0.1, rate)[:length], rate), **options).samples
        assert output.shape == (length,)
        assert level_db(output[-length // 4 :]) > -50


@pytest.mark.parametrize(("name", "fall_db"), [("knn", 8), ("diffworld-zeroshot", 4)])
def test_a_dull_reference_makes_a_dull_voice(loaded, reference, name, fall_db):
    model, samples = knn_chain() if name == "knn" else loaded(name), vowel(400)
    output = model(zoo.Audio(samples, 24_000), reference=reference).samples
    assert brightness_db(output) == pytest.approx(brightness_db(dull(samples)), abs=5)
    assert brightness_db(output) < brightness_db(samples) - fall_db


@pytest.mark.parametrize("name", CONVERTERS)
@pytest.mark.parametrize(
    ("samples", "cause"),
    [
        (np.zeros(240_000), "is silent"),
        (vowel(200, 1), "too short: 1.00 s"),
        (np.concatenate([np.zeros(100_000), vowel(200, 1), np.zeros(100_000)]), "too short"),
        (np.diff(noise(120_000), 3) / 4, "holds no voice"),
        (None, "does not exist"),
    ],
    ids=["silent", "short", "padded", "hiss", "missing"],
)
def test_a_useless_reference_is_refused_with_the_cause(cli, take, name, samples, cause):
    path = take.with_name("reference.wav")
    if samples is not None:
        soundfile.write(path, samples, 24_000)
    error = cli("run", name, take, take.with_name("out.wav"), "--reference", path).error
    assert cause in error
    assert "reference.wav" in error
    assert not take.with_name("out.wav").exists()


def test_a_missing_reference_an_unknown_voice_and_a_bad_shift_are_explained(cli, take):
    out = take.with_name("out.wav")
    assert "needs the option reference" in cli("run", "diffworld-zeroshot", take, out).error
    assert (
        "pjs, adios, lj, flemishguy" in cli("run", "diffworld-svc", take, out, "--voice=pj").error
    )
    assert (
        "a number or 'auto' or 'match'"
        in cli("run", "diffworld-svc", take, out, "--pitch-shift=up").error
    )
    assert "must be a number, not" in cli("run", "diffworld", take, out, "--pitch-shift=auto").error


def test_a_known_reference_is_not_analyzed_again_and_gives_the_same_samples(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    model, take, made = zoo.load("diffworld-zeroshot"), zoo.Audio(vowel(200, 0.3), 24_000), []
    for name in ("first.wav", "copy.wav"):
        soundfile.write(tmp_path / name, dull(vowel(300, 3.1)), 24_000)
        made.append(model(take, reference=tmp_path / name).samples)
        monkeypatch.setattr("zoo_diffworld.networks.content.dsp", None)
        monkeypatch.setattr("zoo_diffworld.analysis.reference._world_features", None)
    assert torch.equal(*made)


def test_reference_cache_is_bounded_and_outlives_damage(tmp_path, monkeypatch):
    def found(method, value):
        return cached(torch.ones(9), method, lambda: {"x": torch.tensor([value])})["x"].item()

    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    assert [found("a", 1), found("a", 2), found("b", 3)] == [1, 1, 3]
    for path in tmp_path.glob("zoo/*/*"):
        path.write_bytes(path.read_bytes()[:-1] + b"!")
    assert [found("a", 4), found("a", 5)] == [4, 4]
    for method in range(KEPT_FILES + 3):
        found(method, 0)
    paths = list(tmp_path.glob("zoo/*/*"))
    assert len(paths) == KEPT_FILES
    monkeypatch.setenv("XDG_CACHE_HOME", str(paths[0]))
    assert [found("a", 6), found("a", 7)] == [6, 7]


def test_a_reference_that_is_recorded_again_is_read_again(tmp_path):
    model = zoo.load("diffworld-svc")
    path = tmp_path / "me.wav"
    audio = zoo.Audio(vowel(220, 0.5), 24_000)
    for f0_hz, seconds in ((110, 3.1), (440, 3.2)):
        soundfile.write(path, vowel(f0_hz, seconds), 24_000)
        assert share_in_tune(model(audio, reference=path).samples, f0_hz) > 0.9


@pytest.mark.parametrize("name", [*CONVERTERS, PAPER])
def test_cards_of_converters_ask_for_consent(loaded, name):
    assert "its owner's consent" in " ".join(loaded(name).card.split())


def test_wav2vec2_gives_the_hidden_layer_that_transformers_does():
    encoder = zoo.component("diffworld.wav2vec2")
    samples = torch.from_numpy(vowel(180, 0.7, 16_000))
    config = encoder.config
    theirs = transformers.Wav2Vec2Model.from_pretrained(config.repository, revision=config.revision)
    padded = torch.nn.functional.pad(samples, (200, 200))[None]
    with torch.no_grad():
        wanted = theirs((padded - padded.mean()) / padded.std(), output_hidden_states=True)
    found = encoder({"waveform": samples[None]}, zoo.Call())["wav2vec2"]
    assert error_db(found, wanted.hidden_states[6]) < -75


def test_phone_encoder_is_causal():
    encoder = PhoneEncoder.of_model(PAPER)
    mfcc = zoo.component("mfcc")(torch.from_numpy(vowel(150))[None])["mfcc"]
    whole, start = (encoder({"mfcc": part}, zoo.Call())["phones"] for part in (mfcc, mfcc[:, :40]))
    assert torch.allclose(whole[:, :40], start, atol=1e-5)


def test_phone_encoder_names_most_frames_of_new_speakers(corpus):
    encoder, hits = PhoneEncoder.of_model(PAPER), []
    for path in sorted((corpus / "phones/test").glob("*/*.ogg")):
        audio, labels = zoo.read_audio(path), read_phone_labels(path)
        mfcc = zoo.component("mfcc").at_rate(audio.sample_rate)(audio.samples[None])
        found = encoder(mfcc, zoo.Call())["phones"][0].argmax(dim=-1)
        hits.append((found[: len(labels)] == labels[: len(found)])[labels[: len(found)] != UNKNOWN])
    assert torch.cat(hits).float().mean() > 0.5


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_phone_labels_load_as_people_save_them(tmp_path, encoding):
    text = "start\tend\tphone\r\n0\t0,02\tsil\r\n0.02 0.05 AH0\r\n\r\n0.05\t0.06\t???\r\n"
    (tmp_path / "a.b.phones.tsv").write_bytes(text.encode(encoding))
    wanted = [PHONES.index("SIL")] * 2 + [PHONES.index("AH")] * 3 + [UNKNOWN]
    assert read_phone_labels(tmp_path / "a.b.wav").tolist() == wanted


@pytest.mark.parametrize(
    "text",
    [
        '0\t0.02\t"HH"\n0.02\t0.03\tiy1\t0.93\n0.03\t0.04\tr\n',
        'sep=;\nTake 3;;\n"Begin";"End";"Phone"\n0;0,02;hh;\n;;;\n0,02;0,03;IY;a note\n0,03;0,04;R',
        '"0","0,02","HH"\r0.02, 0.03, "IY"\r0.03,0.04,R,,\r',
    ],
)
def test_phone_labels_load_as_spreadsheets_save_them(tmp_path, caplog, text):
    (tmp_path / "a.phones.tsv").write_text(text)
    wanted = [PHONES.index(name) for name in ("HH", "HH", "IY", "R")]
    assert (read_phone_labels(tmp_path / "a.wav").tolist(), caplog.text) == (wanted, "")


def test_unknown_phones_are_counted_in_a_warning(tmp_path, caplog):
    (tmp_path / "a.phones.tsv").write_text("0 0.01 r\n0.01 0.02 a\n0.02 0.03 r\n0.03 0.04 cl")
    wanted = [UNKNOWN, PHONES.index("AA"), UNKNOWN, UNKNOWN]
    assert read_phone_labels(tmp_path / "a.wav").tolist() == wanted
    assert "3 of 4 labels are no known phone, and are left out: 'r', 'cl'." in caplog.text


@pytest.mark.parametrize("line", ["0,1,0,2,AH", "0.1 AH", "0.3 0.2 AH", "0 nan AH", "0 1e12 AH"])
def test_a_bad_label_is_named_by_its_line(tmp_path, line):
    (tmp_path / "a.phones.tsv").write_text(f"0 0.1 SIL\n{line}\n")
    with pytest.raises(zoo.ZooError, match=r"a\.phones\.tsv, line 2"):
        read_phone_labels(tmp_path / "a.wav")


def test_violin_plays_a_low_line_in_its_own_register_at_the_same_level():
    samples = vowel(110)
    output = zoo.load("diffworld-violin")(zoo.Audio(samples, 24_000)).samples
    assert share_in_tune(output, 440) > 0.95
    assert level_db(output) == pytest.approx(level_db(samples), abs=1.5)
    assert brightness_db(output) > brightness_db(samples) + 10


def test_impulse_response_is_a_causal_convolution_with_no_first_tap():
    part, draft = zoo.component("diffworld.impulse_response", taps=300), noise(5000)
    part.requires_grad_(False).taps.copy_(100 * torch.from_numpy(noise(299, seed=1)))
    response = part.response().numpy()
    output = part({"draft": torch.from_numpy(draft)[None]}, zoo.Call({"response_gain": 0.5}))[0]
    assert response[0] == 0
    assert error_db(output, draft + 0.5 * np.convolve(draft, response)[:5000]) < -100
