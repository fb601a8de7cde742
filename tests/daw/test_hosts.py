"""Each format in a host."""

import base64
import json
import os
import shutil
import struct
import subprocess

import numpy as np
import pytest
import soundfile
from scipy import signal
from signals import error_db, level_db, noise, sine

import zoo

RATE = 48_000
# Both sides round their weights to 16 bits, each in its own way.
ROUNDING_DB = -52
LAYOUTS = pytest.mark.parametrize(
    ("name", "channels"), [("rtsvc-filter-mono", 1), ("rtsvc-filter", 2)]
)
NO_MODEL = b'{"format_version":1}'


@pytest.fixture(scope="module")
def take(phrase):
    return phrase(RATE)


@pytest.fixture(scope="module")
def converted(model, take):
    return model.stream(RATE, voice="lj", pitch_shift=3).process(take).numpy()


@pytest.fixture
def vst3(build):
    import pedalboard

    return lambda name: pedalboard.load_plugin(str(build / f"bin/{name}.vst3"))


def state_with(folder):
    """Version 1 of the state, as docs/daw.md describes it."""
    files = {"config": "config.json", "weights": "model.safetensors"}
    model = {key: base64.b64encode((folder / file).read_bytes()) for key, file in files.items()}
    model = {key: text.decode() for key, text in model.items()} | {"folder_name": folder.name}
    return json.dumps({"format_version": 1, "model": model}).encode()


@LAYOUTS
def test_pedalboard_plays_the_vst3_and_makes_up_for_its_delay(
    vst3, take, converted, name, channels
):
    plugin = vst3(name)
    plugin.voice, plugin.pitch_mode = "lj", "semitones"
    plugin.parameters["pitch_shift_st"].raw_value = (3 + 48) / 96
    made = plugin(np.tile(take, (channels, 1)), RATE, buffer_size=300)
    delay = plugin.reported_latency_samples
    assert made.shape == (channels, len(take))
    for channel in made:
        assert error_db(channel[:-delay], converted[delay:]) < ROUNDING_DB


def test_vst3_restores_its_parameters_and_bypasses_in_time(vst3, take):
    first, second = vst3("rtsvc-filter-mono"), vst3("rtsvc-filter-mono")
    first.voice, first.mix = "adios", 0.5
    wanted = first(take, 44_100)
    assert error_db(second(take, 44_100), wanted) > -20
    second.raw_state = first.raw_state
    assert error_db(second(take, 44_100), wanted) < -120
    second.bypass = True
    assert error_db(second(take, 44_100), take) < -120


def test_vst3_preset_carries_a_users_voice(vst3, own_voice, take):
    first, second = vst3("rtsvc-filter-mono"), vst3("rtsvc-filter-mono")
    first.voice, first.pitch_mode = "opened 1", "semitones"
    first(take[:100], RATE)
    # A preset is a header of 48 bytes, the component's state, and a list that says where that is.
    preset = first.preset_data
    start, size = struct.unpack_from("<qq", preset, preset.rindex(b"Comp") + 4)
    state = preset[start : start + size].replace(NO_MODEL, state_with(own_voice))
    listing = struct.pack("<4si4sqq", b"List", 1, b"Comp", 48, len(state))
    first.preset_data = preset[:40] + struct.pack("<q", 48 + len(state)) + state + listing
    second.preset_data = first.preset_data
    made, delay = second(take, RATE), second.reported_latency_samples
    wanted = zoo.load(own_voice).stream(RATE, pitch_shift=0).process(take)
    assert error_db(made[:-delay], wanted[delay:]) < ROUNDING_DB


@LAYOUTS
def test_lv2apply_plays_the_lv2(build, take, converted, tmp_path, name, channels):
    soundfile.write(tmp_path / "in.wav", np.tile(take, (channels, 1)).T, RATE, "FLOAT")
    controls = "-c voice 2 -c pitch_mode 2 -c pitch_shift 3"
    command = ["lv2apply", "-i", "in.wav", "-o", "out.wav", *controls.split(), f"urn:zoo:{name}"]
    environment = os.environ | {"LV2_PATH": str(build / "bin")}
    subprocess.run(command, cwd=tmp_path, env=environment, check=True)
    made = soundfile.read(tmp_path / "out.wav", always_2d=True)[0].T
    assert len(made) == channels
    for channel in made:
        assert error_db(channel, converted) < ROUNDING_DB
    info = subprocess.check_output(["lv2info", f"urn:zoo:{name}"], env=environment, text=True)
    assert "Has latency:       yes" in info


@LAYOUTS
def test_clap_gives_the_same_samples_for_every_block_size(clap, take, converted, name, channels):
    made = []
    for block in (1, 128, 8192, 0):
        host = clap(RATE, name)
        host.set(voice=2, pitch_mode=2, pitch_shift=3)
        made.extend(host.play(np.tile(take, (channels, 1)), block))
    assert error_db(made[0], converted) < ROUNDING_DB
    assert (np.array(made) == made[0]).all()


@pytest.mark.parametrize("rate", [22_050, 44_100, 48_000, 96_000, 192_000])
@pytest.mark.parametrize("settings", [{"mix": 0}, {"bypass": 1}], ids=str)
def test_reported_delay_is_the_measured_one(clap, rate, settings):
    host, samples = clap(rate), noise(rate // 4)
    host.set(**settings)
    measured = signal.correlate(host.play(samples), samples).argmax() - (len(samples) - 1)
    assert measured == int(host.ask("latency")) <= 0.03 * rate


def test_project_restores_a_users_voice_whose_folder_is_gone(clap, own_voice, take, tmp_path):
    folder, first = shutil.copytree(own_voice, tmp_path / "mine"), clap(RATE)
    wanted = zoo.load(folder).stream(RATE, pitch_shift=-2, formant_shift=1.5, mix=0.75)
    first.load(first.save().replace(NO_MODEL, state_with(folder)))
    shutil.rmtree(folder)
    first.set(voice=4, pitch_mode=2, pitch_shift=-2, formant_shift=1.5, mix=0.75, output_gain=-20)
    made = first.play(take)
    assert error_db(made, 0.1 * wanted.process(take).numpy()) < ROUNDING_DB

    second = clap(RATE)
    second.load(first.save())
    assert second.parameters() == first.parameters()
    assert (second.play(take) == made).all()


def test_project_that_an_earlier_release_saved_keeps_its_settings_and_its_voice(
    clap, take, unpacked
):
    """That release's CLAP saved it, with the model that is stored beside it open."""
    project, voice = (unpacked(f"d6d6c57/{kind}.rtsvc-filter") for kind in ("daw", "model"))
    host = clap(RATE)
    host.load((project / "clap.state").read_bytes())
    values = [row[0] for row in host.parameters().values()]
    assert values == [6, 2, -2, 1.5, 0.75, -20, 0]
    options = {"voice": "lj", "pitch_shift": -2, "formant_shift": 1.5, "mix": 0.75}
    wanted = zoo.load(voice / "model").stream(RATE, **options).process(take)
    assert error_db(host.play(take), 0.1 * wanted.numpy()) < ROUNDING_DB


def test_audio_thread_never_allocates_locks_or_reads_a_file(clap, own_voice, take):
    host, stereo = clap(RATE, "rtsvc-filter"), np.stack([take, take[::-1]])
    assert level_db(host.play(stereo, block=0)) > -40
    empty, random = host.save(), np.random.default_rng(0)
    for state in (empty.replace(NO_MODEL, state_with(own_voice)), empty):
        # Loading does all three, on another thread in a real host.
        assert host.load(state).all()
        for voice, block in enumerate(np.array_split(stereo, 8, axis=1)):
            host.set(**{name: random.uniform(*row[1:]) for name, row in host.parameters().items()})
            host.set(voice=voice)
            host.play(block, block=0)
    host.play(np.full((2, RATE // 10), np.nan))
    assert host.forbidden_calls.tolist() == [0, 0, 0]


def test_long_silence_stays_silent_and_leaves_the_conversion_as_a_short_one_does(clap, take):
    made = []
    for seconds in (2, 120):
        host = clap(22_050)
        host.set(pitch_mode=2, pitch_shift=3)
        host.play(take)
        assert not host.play(np.zeros(seconds * 22_050), 8192)[22_050:].any()
        made.append(host.play(take))
    assert level_db(made[1]) == pytest.approx(level_db(made[0]), abs=1)


@pytest.mark.parametrize(
    "change",
    [
        {"voice": 3},
        {"voice": 4},
        {"pitch_mode": 1},
        {"pitch_shift": -5},
        {"formant_shift": 6},
        {"mix": 0},
        {"output_gain": -24},
        {"bypass": 1},
    ],
    ids=str,
)
def test_jump_of_a_parameter_makes_no_click(clap, own_voice, change):
    """The tone has nothing above 1 kHz, so a click stands out above 8 kHz."""
    tone = sum(sine(k * 200, 1.5, RATE) / k for k in range(1, 5))
    host, steady = clap(RATE), clap(RATE)
    if change == {"voice": 4}:
        host.load(host.save().replace(NO_MODEL, state_with(own_voice)))
    # At a full mix, the filter raises the empty band so far that it could hide a click.
    start = {name: row[0] for name, row in host.parameters().items()}
    start |= {"pitch_mode": 2, "pitch_shift": 2, "mix": 0.3}
    made = []
    for settings, block in zip((start, change, start), np.array_split(tone, 3), strict=True):
        host.set(**settings)
        made.append(host.play(block))
    steady.set(**start)
    automated, unchanged = np.concatenate(made), steady.play(tone)

    def click_db(samples):
        high = signal.sosfilt(signal.butter(8, 8000, "high", fs=RATE, output="sos"), samples)
        return 20 * np.log10(np.abs(high[RATE // 4 :]).max())

    # The same change with no glide, where the two settings differ most.
    worst = np.abs(automated - unchanged)[:RATE].argmax()
    switched = np.concatenate([unchanged[:worst], automated[worst:]])
    assert click_db(automated) < click_db(switched) - 20
