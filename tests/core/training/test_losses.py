import librosa
import numpy as np
import pytest
import torch
from gpu import no_waiting
from hypothesis import given, settings
from hypothesis import strategies as st
from signals import noise

from zoo import ZooError, training


def test_spectral_loss_matches_its_formula_on_librosa_spectra():
    made, wanted, resolutions = noise(4000, 1), noise(4000, 2), [(360, 75), (900, 180)]
    terms = []
    for window, hop in resolutions:
        ours, theirs = (
            np.abs(librosa.stft(x, n_fft=window, hop_length=hop)) for x in (made, wanted)
        )
        convergence = np.linalg.norm(ours - theirs) / np.linalg.norm(theirs)
        terms.append(convergence + np.abs(np.log(ours / theirs)).mean())
    loss = training.MultiResolutionSpectralLoss(resolutions, floor_rms=1e-9)
    assert loss(torch.tensor(made)[None], torch.tensor(wanted)[None]) == pytest.approx(
        np.mean(terms), rel=1e-3
    )


def test_spectral_loss_has_a_finite_gradient_on_silence():
    silence = torch.zeros(1, 2000, requires_grad=True)
    training.MultiResolutionSpectralLoss([(256, 64)])(silence, torch.zeros(1, 2000)).backward()
    assert silence.grad.isfinite().all()


def all_losses(device="cpu"):
    torch.manual_seed(0)
    spectral = training.MultiResolutionSpectralLoss([(64, 16), (90, 21)]).to(device)
    judge = training.MultiScaleDiscriminator((1, 3), 4, 8, 2).to(device)

    def losses(made, wanted, lengths=None):
        real, generated = judge(wanted, lengths), judge(made, lengths)
        adversarial = (
            training.hinge_discriminator_loss(real, generated),
            training.hinge_generator_loss(generated),
            training.feature_matching_loss(real, generated),
        )
        return torch.stack([spectral(made, wanted, lengths), *adversarial])

    return losses, judge


@settings(max_examples=12, deadline=None)
@given(
    st.lists(st.integers(3, 300), min_size=1, max_size=3),
    st.sampled_from([0.0, 5.0, np.nan, np.inf]),
    st.sampled_from([list, np.array, torch.tensor]),
)
def test_padded_batch_gives_the_losses_and_gradients_of_its_rows_alone(lengths, filling, kind):
    losses, judge = all_losses()
    made, wanted = torch.randn(2, len(lengths), 300, dtype=torch.float64)
    judge.double()
    for row, length in enumerate(lengths):
        made[row, length:] = wanted[row, length:] = filling
    leaves = [made.requires_grad_(), *judge.parameters()]
    together = losses(made, wanted, kind(lengths))
    alone = [losses(made[None, row, :n], wanted[None, row, :n]) for row, n in enumerate(lengths)]
    alone = torch.stack(alone).mean(dim=0)
    torch.testing.assert_close(together, alone)
    gradients = [torch.autograd.grad(own.sum(), leaves) for own in (together, alone)]
    torch.testing.assert_close(*gradients)
    assert not any(row[n:].any() for row, n in zip(gradients[0][0], lengths, strict=True))


def test_losses_with_lengths_never_wait_for_the_device(gpu):
    made, wanted = torch.from_numpy(noise(1200)).view(2, 2, 300)
    on_cpu, (losses, _) = all_losses()[0](made, wanted, [300, 77]), all_losses(gpu)
    made, wanted = made.to(gpu).requires_grad_(), wanted.to(gpu)
    for lengths in ([300, 77], torch.tensor([300, 77]).to(gpu)):
        with no_waiting(gpu):
            found = losses(made, wanted, lengths)
            found.sum().backward()
        torch.testing.assert_close(found.cpu(), on_cpu, rtol=0.01, atol=1e-3)


@pytest.mark.parametrize("lengths", [[5], [0, 5], [5, 301], [0.5, 1.0], 5, ["a", "b"], [[1], 2]])
def test_lengths_that_do_not_fit_the_batch_are_refused(lengths):
    with pytest.raises(ZooError, match=r"lengths must be 2 whole number.* from 1 to 300"):
        all_losses()[0](torch.zeros(2, 300), torch.zeros(2, 300), lengths)


def test_adversarial_losses_match_figures_worked_out_on_paper():
    real = [[torch.tensor([1.0, 3.0]), torch.tensor([2.0, 0.5])]]
    generated = [[torch.tensor([2.0, 0.0]), torch.tensor([-3.0, 1.0])]]
    assert training.hinge_discriminator_loss(real, generated) == (0 + 0.5) / 2 + (0 + 2) / 2
    assert training.hinge_generator_loss(generated) == 1
    assert training.feature_matching_loss(real, generated) == (1 + 3) / 2


def test_discriminator_learns_to_tell_noise_from_a_tone():
    torch.manual_seed(0)
    judge = training.MultiScaleDiscriminator((1, 4), width=8, max_width=16, strided_layers=2)
    optimizer = torch.optim.Adam(judge.parameters(), 1e-2)
    tone = torch.sin(0.1 * torch.arange(1024))[None]
    for _ in range(60):
        optimizer.zero_grad()
        training.hinge_discriminator_loss(judge(tone), judge(0.7 * torch.randn(1, 1024))).backward()
        optimizer.step()
    assert [layers[-1].shape[-1] for layers in judge(tone)] == [64, 16]
    assert training.hinge_discriminator_loss(judge(tone), judge(0.7 * torch.randn(1, 1024))) < 0.3
