// Equation 3, the WORLD log mel, on the same bands and scale at every sample rate.
#pragma once

#include "dsp/mel.hpp"

namespace rtsvc {

// The lowest of 80 bands up to half the trained rate.
inline std::vector<double> band_edges_hz() {
  std::vector<double> edges_hz = mel_edges_hz(80, 0, kTrainedRate / 2.0);
  edges_hz.resize(kFilterBands + 2);
  return edges_hz;
}

inline Bands band_centres_hz() {
  Bands centres_hz;
  std::copy_n(band_edges_hz().begin() + 1, kFilterBands, centres_hz.begin());
  return centres_hz;
}

// Where a frequency lies among the bands, with the ends held. The search starts at `from`.
inline float band_position(const Bands& centres_hz, float hz, float from = 0) {
  int below = std::min(static_cast<int>(from), kFilterBands - 2);
  while (below < kFilterBands - 2 && hz >= centres_hz[below + 1]) ++below;
  const float share = (hz - centres_hz[below]) / (centres_hz[below + 1] - centres_hz[below]);
  return static_cast<float>(below) + (share > 0 ? std::min(share, 1.F) : 0);
}

inline float at_position(const Bands& mel, float position) {
  return position < kFilterBands - 1 ? interpolated(mel.data(), position) : mel.back();
}

// The log10 of the bands' RMS.
inline float level_of(Bands mel) {
  constexpr auto kLog100 = static_cast<float>(2 * kLog10);
  const float most = largest(mel);
  for (float& band : mel) band = kLog100 * (band - most);
  kernels().exp(mel.data(), kFilterBands);
  return most + std::log(kernels().sum(mel.data(), kFilterBands) / kFilterBands) / kLog100;
}

inline Bands shape_of(Bands mel) {
  const float level = level_of(mel);
  for (float& band : mel) band -= level;
  return mel;
}

class WorldMelEncoder {
 public:
  explicit WorldMelEncoder(int sample_rate) {
    const int size = fft_size(sample_rate);
    const std::vector<double> edges_hz = band_edges_hz();
    // CheapTrick's power grows in proportion to the rate.
    const double gain = std::sqrt(1.0 * kTrainedRate / sample_rate);
    filters_ = mel_filterbank(edges_hz, sample_rate, size, [=](double /*hz*/) { return gain; });
    const auto top_bin = static_cast<int>(std::ceil(edges_hz.back() * size / sample_rate));
    magnitudes_.resize(std::min(size / 2, top_bin) + 1);
  }

  Bands compress(const std::vector<float>& log_envelope) {
    constexpr float kEpsilon = 1e-7F;
    const auto floor = static_cast<float>(std::log(kPowerFloor));
    for (int n = 0; n < length(magnitudes_); ++n)
      magnitudes_[n] = std::max(log_envelope[n], floor) / 2;
    kernels().exp(magnitudes_.data(), length(magnitudes_));
    Bands mel;
    filters_.multiply(magnitudes_.data(), mel.data());
    for (float& band : mel) band += kEpsilon;
    log10_each(mel.data(), kFilterBands);
    return mel;
  }

 private:
  BandedMatrix filters_;
  std::vector<float> magnitudes_;
};

}  // namespace rtsvc
