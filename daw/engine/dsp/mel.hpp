// Triangular filters on Slaney's mel scale.
#pragma once

#include <vector>

#include "dsp/banded_matrix.hpp"

namespace rtsvc {

// The `bands + 2` corners of the triangles. Band `i` peaks at edge `i + 1`.
inline std::vector<double> mel_edges_hz(int bands, double min_hz, double max_hz) {
  constexpr double kKneeHz = 1000, kKneeMel = 15;
  const double log_step = std::log(6.4) / 27;
  const auto to_mel = [&](double hz) {
    return hz < kKneeHz ? hz * kKneeMel / kKneeHz : kKneeMel + std::log(hz / kKneeHz) / log_step;
  };
  std::vector<double> edges_hz(bands + 2);
  for (int n = 0; n < bands + 2; ++n) {
    const double mel = to_mel(min_hz) + (to_mel(max_hz) - to_mel(min_hz)) * n / (bands + 1);
    edges_hz[n] =
        mel < kKneeMel ? mel * kKneeHz / kKneeMel : kKneeHz * std::exp((mel - kKneeMel) * log_step);
  }
  return edges_hz;
}

// Each filter has a sum of one before `gain_at(hz)`, counting any part above half the rate.
template <class Gain>
BandedMatrix mel_filterbank(const std::vector<double>& edges_hz, int sample_rate, int size,
                            Gain gain_at) {
  const double bin_hz = static_cast<double>(sample_rate) / size;
  BandedMatrix filters;
  for (int band = 0; band + 2 < length(edges_hz); ++band) {
    const double low = edges_hz[band], peak = edges_hz[band + 1], high = edges_hz[band + 2];
    const int first = static_cast<int>(low / bin_hz) + 1;
    std::vector<double> weights;
    double total = 0;
    for (int bin = first; bin * bin_hz < high; ++bin) {
      const double hz = bin * bin_hz;
      const double weight = std::min((hz - low) / (peak - low), (high - hz) / (high - peak));
      total += weight;
      if (bin <= size / 2) weights.push_back(weight * gain_at(hz));
    }
    for (double& weight : weights) weight /= total;
    filters.add_row(weights.empty() ? 0 : first, weights);
  }
  return filters;
}

}  // namespace rtsvc
