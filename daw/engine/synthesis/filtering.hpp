#pragma once

#include "dsp/spectrum.hpp"
#include "networks/world_mel.hpp"

namespace rtsvc {

// Equation 6 on a signal that is already shifted: a minimum-phase filter, with no look-ahead.
class MinimumPhaseFilter {
 public:
  explicit MinimumPhaseFilter(int sample_rate)
      : input_(fft_size(sample_rate)),
        work_(input_.size()),
        positions_(input_.bins()),
        response_real_(input_.bins()),
        response_imaginary_(input_.bins()),
        magnitudes_(input_.bins()) {
    const Bands centres_hz = band_centres_hz();
    for (int n = 0; n < input_.bins(); ++n) {
      positions_[n] =
          band_position(centres_hz, static_cast<float>(1.0 * n * sample_rate / input_.size()));
    }
    reset();
  }

  void reset() {
    clear(input_.signal);
    design({});
  }

  // Filter the next hop in place, fading from the last filter to the one with these log10 gains.
  void apply(const Bands& gains, float* hop, int count) {
    std::vector<float>& past = input_.signal;
    std::copy_n(hop, count, std::copy(past.begin() + count, past.end(), past.begin()));
    input_.forward(input_.size());
    std::copy_n(filtered(count), count, hop);
    if (gains == gains_) return;
    design(gains);
    const float *newer = filtered(count), step = 1 / static_cast<float>(std::max(1, count));
    for (int n = 0; n < count; ++n) hop[n] += static_cast<float>(n) * step * (newer[n] - hop[n]);
  }

 private:
  // The phase comes from the causal cepstrum. The last band's gain holds up to half the rate.
  void design(const Bands& gains) {
    const Kernels& loops = kernels();
    const int bins = work_.bins();
    gains_ = gains;
    for (int n = 0; n < bins; ++n) {
      magnitudes_[n] = static_cast<float>(kLog10) * at_position(gains, positions_[n]);
    }
    std::copy(magnitudes_.begin(), magnitudes_.end(), work_.real.begin());
    work_.cosine_transform();
    const auto to_cycles = static_cast<float>(1 / (2 * kPi * (bins - 1)));
    for (int n = 0; n < bins - 1; ++n) work_.signal[n] = work_.real[n] * to_cycles;
    work_.forward(bins - 1);
    std::copy_n(work_.imaginary.begin(), bins, response_real_.begin());
    std::copy_n(work_.imaginary.begin(), bins, response_imaginary_.begin());
    loops.exp(magnitudes_.data(), bins);
    loops.cos_cycles(response_real_.data(), bins);
    loops.sin_cycles(response_imaginary_.data(), bins);
    for (int n = 0; n < bins; ++n) {
      response_real_[n] *= magnitudes_[n];
      response_imaginary_[n] *= magnitudes_[n];
    }
  }

  // The last `count` samples of the input through the present filter.
  const float* filtered(int count) {
    const float *real = input_.real.data(), *imaginary = input_.imaginary.data();
    for (int n = 0; n < work_.bins(); ++n) {
      work_.real[n] = real[n] * response_real_[n] - imaginary[n] * response_imaginary_[n];
    }
    for (int n = 0; n < work_.bins(); ++n) {
      work_.imaginary[n] = real[n] * response_imaginary_[n] + imaginary[n] * response_real_[n];
    }
    work_.inverse();
    return work_.signal.data() + work_.size() - count;
  }

  Spectrum input_, work_;
  std::vector<float> positions_, response_real_, response_imaginary_, magnitudes_;
  Bands gains_{};
};

}  // namespace rtsvc
