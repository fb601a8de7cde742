import inspect
import subprocess
import sys
import weakref

import numpy as np
import pytest
import safetensors.torch
import soundfile
import soxr
import torch
from hypothesis import given
from hypothesis import strategies as st
from signals import error_db, noise, vowel

import zoo
from zoo import dsp
from zoo.base import scratch
from zoo.base.scratch import blocks, in_sections, joined, peak
from zoo.io import tensor_files


@pytest.fixture
def short_is_long(monkeypatch):
    monkeypatch.setattr(scratch, "_HELD_BYTES", 1000)
    monkeypatch.setattr(scratch, "_BLOCK_VALUES", 3000)
    monkeypatch.setattr(scratch, "_BLOCK_FRAMES", 50)
    monkeypatch.setattr("zoo.chain.deferred._STORED_BYTES", 100_000)


def resident_mb():
    with open("/proc/self/status") as status:
        return next(int(line.split()[1]) for line in status if "VmRSS" in line) / 1000


def test_signal_of_400_mb_is_made_and_read_in_a_fraction_of_that():
    before, most = resident_mb(), 0
    signal, total = joined(torch.full((1, 10**6), float(n)) for n in range(100)), 0
    for block in blocks(signal):
        total, most = total + block.double().sum().item(), max(most, resident_mb())
    assert total == 4950 * 10**6
    assert most - before < 120


RIDDLING = """
kept, before = [], resident_mb()
for _ in range(2):
    # Each is too small for a mapping of its own, and those kept pin the rest in the heap.
    pieces = [b"x" * size for _ in range(4000) for size in (100_000, 600)]
    kept += pieces[1::2]
    del pieces
    trim_heap()
print(resident_mb() - before)
"""


def test_holes_in_the_heap_are_handed_back_as_soon_as_they_are_large():
    # In a process of its own, as later tests' tensors would fall into the holes.
    script = f"from zoo.base.heap import trim_heap\n{inspect.getsource(resident_mb)}{RIDDLING}"
    assert float(subprocess.check_output([sys.executable, "-c", script])) < 100  # of 400 MB


def test_thin_views_do_not_keep_their_tensors_alive():
    wholes, alive = [], []

    def columns():
        for _ in range(10):
            whole = np.ones((1, 10, 1000), np.float32)
            wholes.append(weakref.ref(whole))
            yield torch.from_numpy(whole)[..., 0]
            alive.append(sum(item() is not None for item in wholes))

    assert joined(columns()).sum() == 100
    assert max(alive) <= 3


@given(st.lists(st.integers(0, 400), min_size=1, max_size=6), st.integers(1, 2), st.booleans())
def test_joined_is_cat(lengths, batch, has_graph):
    pieces = [torch.randn(batch, 3, length).mT.requires_grad_(has_graph) for length in lengths]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(scratch, "_HELD_BYTES", 1000)
        whole = joined(pieces)
    assert torch.equal(whole, torch.cat(pieces, dim=1))
    assert whole.requires_grad == has_graph


def test_peak_finds_a_nan_in_any_block(short_is_long):
    values = torch.linspace(-3, 2, 10_000)
    assert peak(values) == 3
    values[7000] = torch.nan
    assert np.isnan(peak(values))


def test_sections_fade_into_each_other():
    def own_start(frames):
        return torch.full((1, frames.stop - frames.start, 1), float(frames.start))

    made = in_sections(own_start, total=300, frames=120, fade=21)[0, :, 0]
    wanted = np.interp(np.arange(300), [100, 120, 200, 220], [0, 100, 100, 200])
    np.testing.assert_allclose(made, wanted, atol=1e-3)


def test_resampling_in_blocks_is_resampling_at_once(short_is_long):
    samples = np.pad(noise(20_000), 500)
    made = dsp.resample(torch.from_numpy(samples)[None], 48_000, 16_000)[0]
    assert error_db(made, soxr.resample(samples, 48_000, 16_000)) < -90


def test_full_scratch_space_is_an_error_that_names_the_way_out(short_is_long, monkeypatch):
    monkeypatch.setattr("tempfile.TemporaryFile", lambda dir: open("/dev/full", "wb", 0))  # noqa: SIM115
    with pytest.raises(zoo.ZooError, match=r"No space left on device.*TMPDIR"):
        joined(torch.ones(1, 1000) for _ in range(2))


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("diffworld", {}),
        ("diffworld", {"pitch_shift": 3}),
        ("diffworld-excite", {}),
        ("diffworld-violin", {}),
        ("diffworld-svc", {}),
        ("diffworld-svc", {"noise_gain": 2}),
        ("mbexwn-vo", {}),
        ("rtsvc-filter", {}),
    ],
)
def test_take_through_scratch_files_equals_the_take_in_memory(name, options, tmp_path, request):
    samples = np.concatenate([vowel(hz, 1, 16_000) for hz in (180, 240, 210)])
    soundfile.write(tmp_path / "a.wav", np.outer(np.tile(samples, 2), [1, -0.5]), 16_000)
    model = zoo.load(name)
    wanted = model(zoo.read_audio(tmp_path / "a.wav"), **options).samples
    request.getfixturevalue("short_is_long")
    with pytest.MonkeyPatch.context() as patch:
        for module in ("chunking", "offline"):
            patch.setattr(f"zoo.chain.{module}.CHUNK_SECONDS", 2)
        take = zoo.read_audio(tmp_path / "a.wav")
        before, made = take.samples.clone(), model(take, **options).samples
    assert scratch._maps
    assert torch.equal(take.samples, before)
    assert error_db(made, wanted) < (-35 if "mbexwn" in name else -50)


def test_worlds_features_of_a_long_take_are_never_stored(short_is_long, monkeypatch):
    monkeypatch.setattr("zoo.chain.chunking.CHUNK_SECONDS", 1)
    take, sizes, spill = zoo.Audio(vowel(200, 4, 16_000), 16_000), [], scratch._Joiner._spill

    def counted(joiner):
        sizes.extend(piece.nbytes for piece in joiner._held)
        spill(joiner)

    monkeypatch.setattr(scratch._Joiner, "_spill", counted)
    model = zoo.load("diffworld")
    envelope_bytes = model.analyze(take)["envelope"].nbytes
    sizes.clear()
    model(take, pitch_shift=2)
    assert take.samples.nbytes <= sum(sizes) < envelope_bytes


def test_used_start_of_a_signal_gives_its_disk_back_and_the_rest_stays(short_is_long):
    signal = joined(torch.ones(1, 10_000) for _ in range(10))
    scratch.discard_start(signal, 50_000)
    assert not signal[0, :48_000].any()
    assert signal[0, 50_000:].all()


def test_synthesis_leaves_the_callers_long_features_whole(short_is_long, monkeypatch):
    monkeypatch.setattr("zoo.chain.chunking.CHUNK_SECONDS", 1)
    model = zoo.load("diffworld")
    features = model.analyze(zoo.Audio(vowel(200, 4, 16_000), 16_000))
    before = {name: values.clone() for name, values in features.items()}
    model.synthesize(features)
    assert all(torch.equal(features[name], values) for name, values in before.items())


@pytest.mark.parametrize("name", ["diffworld-svc", "diffworld-excite", "rtsvc-filter"])
def test_no_feature_shares_its_memory_with_the_audio_or_another(name):
    take = zoo.Audio(vowel(200, 0.5, 16_000), 16_000)
    tensors = [take.samples, *zoo.load(name).analyze(take).values()]
    assert len({values.untyped_storage().data_ptr() for values in tensors}) == len(tensors)


def test_large_feature_file_is_what_the_library_reads_and_writes(
    short_is_long, monkeypatch, tmp_path
):
    tensors = {
        "wide": torch.randn(7, 3001).double().T,
        "odd": torch.arange(4097).to(torch.uint8),
        "plain": torch.randn(2, 3000, 5),
        "empty": torch.zeros(0, 3),
        "lone": torch.tensor(2.5).bfloat16(),
    }
    tensor_files.write_tensors(tmp_path / "held", tensors, {"kind": "test"})
    monkeypatch.setattr(tensor_files, "_HELD_BYTES", 1000)
    monkeypatch.setattr(tensor_files, "_BLOCK_BYTES", 4096)
    tensor_files.write_tensors(tmp_path / "streamed", tensors, {"kind": "test"})
    for found in (
        safetensors.torch.load_file(tmp_path / "streamed"),
        tensor_files.read_tensors(tmp_path / "held", use_scratch=True)[0],
        tensor_files.read_tensors(tmp_path / "streamed", use_scratch=True)[0],
    ):
        torch.testing.assert_close(found, tensors, rtol=0, atol=0)
    content = (tmp_path / "streamed").read_bytes()
    for damaged in (content[:-9], content[:-1] + bytes([content[-1] ^ 1]), b"x" * 9 + content):
        (tmp_path / "damaged").write_bytes(damaged)
        with pytest.raises(zoo.ZooError, match="is damaged"):
            tensor_files.read_tensors(tmp_path / "damaged", use_scratch=True)
