import librosa
import numpy as np
import pytest
import torch
from signals import noise

from zoo import training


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
