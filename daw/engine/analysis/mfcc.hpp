#pragma once

#include "dsp/mel.hpp"
#include "dsp/spectrum.hpp"

namespace rtsvc {

// The orthonormal DCT of the log10 power in mel bands, after pre-emphasis (equation 7).
class MfccAnalyzer {
 public:
  static constexpr double kWindowSeconds = 0.03, kMinHz = 40, kMaxHz = 7600;
  static constexpr double kPreEmphasis = 0.97, kPreEmphasisRate = 22'050, kFloor = 1e-15;

  explicit MfccAnalyzer(int sample_rate)
      : window_(hann_window(static_cast<int>(std::nearbyint(kWindowSeconds * sample_rate)))),
        spectrum_(2 << std::ilogb(length(window_) - 1)) {
    const double energy = kernels().dot(window_.data(), window_.data(), length(window_));
    const auto emphasis = [&](double hz) {
      const double cosine = std::cos(2 * kPi * hz / kPreEmphasisRate);
      return (1 + square(kPreEmphasis) - 2 * kPreEmphasis * cosine) / (sample_rate * energy);
    };
    const auto edges_hz = mel_edges_hz(kMfccBands, kMinHz, kMaxHz);
    filters_ = mel_filterbank(edges_hz, sample_rate, spectrum_.size(), emphasis);
    for (int band = 0; band < kMfccBands; ++band) {
      for (int n = 0; n < kMfccCoefficients; ++n) {
        const double cosine = std::cos(kPi / kMfccBands * (band + 0.5) * n);
        dct_[band * kMfccCoefficients + n] =
            static_cast<float>(cosine * std::sqrt((n == 0 ? 1.0 : 2.0) / kMfccBands));
      }
    }
  }

  Mfcc at(const float* centre) {
    const int width = length(window_);
    for (int n = 0; n < width; ++n) spectrum_.signal[n] = centre[n - width / 2] * window_[n];
    spectrum_.power(width);
    Vector<kMfccBands> bands;
    filters_.multiply(spectrum_.real.data(), bands.data());
    for (float& band : bands) band += static_cast<float>(kFloor);
    log10_each(bands.data(), kMfccBands);
    Mfcc out{};
    kernels().add_product(bands.data(), dct_.data(), {1, kMfccBands, kMfccCoefficients},
                          out.data());
    return out;
  }

 private:
  std::vector<float> window_;
  Spectrum spectrum_;
  BandedMatrix filters_;
  Vector<kMfccBands * kMfccCoefficients> dct_{};
};

}  // namespace rtsvc
