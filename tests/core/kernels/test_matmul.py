import numpy as np
import torch
from hypothesis import given
from hypothesis import strategies as st
from signals import noise

from zoo.kernels import float_matmul, int16_matmul
from zoo.kernels.banded_matmul import product

SIZES = st.integers(1, 70)


@given(SIZES, SIZES, SIZES, st.integers(0, 70))
def test_product_with_a_banded_matrix_is_torchs(rows, inputs, outputs, band):
    values = torch.from_numpy(noise(2 * rows * inputs)).view(2, rows, inputs)
    matrix = torch.from_numpy(noise(inputs * outputs, 1)).view(inputs, outputs)
    matrix = matrix.triu(-band).tril(band)
    torch.testing.assert_close(product(values, matrix), values @ matrix, atol=1e-6, rtol=0)


def random(*shape, seed=0):
    return torch.randn(*shape, generator=torch.Generator().manual_seed(seed))


@given(SIZES, SIZES)
def test_float_matvec_adds_the_product_and_gives_the_end_of_the_matrix(pairs, outputs):
    matrix, inputs = random(outputs, 2 * pairs), random(2 * pairs, seed=1)
    weights = torch.cat([torch.full((5,), torch.nan), float_matmul.pack(matrix)]).numpy()
    sums = np.ones(outputs + -outputs % float_matmul.MATVEC_COLUMNS, np.float32)
    assert float_matmul.add_matvec(weights, 5, inputs.numpy(), sums) == len(weights)
    np.testing.assert_allclose(sums[:outputs], 1 + matrix @ inputs, atol=1e-4)


def integer_layer(inputs, outputs, columns):
    """A matrix and a bias, the two packed, and the outputs in whole tiles."""
    matrix, bias = random(outputs, inputs), random(outputs, seed=1)
    packed = int16_matmul.pack(matrix, bias, matrix.abs().sum(dim=1) / 2e6, columns)
    return matrix.numpy(), bias.numpy(), packed, outputs + -outputs % columns


@given(SIZES, SIZES)
def test_integer_matvec_is_the_float_layer(pairs, outputs):
    matrix, bias, packed, width = integer_layer(2 * pairs, outputs, int16_matmul.MATVEC_COLUMNS)
    values = np.random.default_rng(0).integers(-1000, 1000, 2 * pairs, np.int16)
    out = np.empty(width, np.float32)
    int16_matmul.matvec(*packed, values, np.float32(1e-3), out)
    np.testing.assert_allclose(out[:outputs], matrix @ values / 1000 + bias, atol=2e-3)


@given(st.integers(1, 20), SIZES, st.booleans())
def test_integer_matmul_with_taps_is_a_dilated_convolution(tiles, outputs, adds):
    rows, channels, dilation = tiles * int16_matmul.ROWS, 4, 2
    matrix, bias, packed, width = integer_layer(3 * channels, outputs, int16_matmul.COLUMNS)
    signal = np.random.default_rng(0).integers(-1000, 1000, (rows + 4, channels), np.int16)
    scales, out = np.linspace(1e-4, 1e-3, rows, dtype="f"), np.ones((rows, width), np.float32)
    layout = (channels, 3, dilation * channels, channels // 2)
    int16_matmul.matmul(*packed, signal.ravel(), scales, layout, out, adds)
    taps = np.hstack([signal[tap * dilation :][:rows] for tap in range(3)])
    wanted = scales[:, None] * (taps @ matrix.T) + bias + adds
    np.testing.assert_allclose(out[:, :outputs], wanted, atol=2e-3)
