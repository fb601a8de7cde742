// Which bands a voice's recordings hold. A telephone leaves none under 300 Hz or over 4 kHz.
#pragma once

#include "dsp/vectors.hpp"

namespace rtsvc {

// From 1 for a band that is there to 0 for one that was cut off, of the voice's mean shapes.
inline Bands held_bands(const Bands& voiced, const Bands& unvoiced) {
  constexpr int kFirstMiddle = 10, kMiddleBands = 38, kTopBands = 4;
  // Vowels fall steeply by nature, but breaths and consonants stay near their level in the middle.
  constexpr float kTopVoiced = -2.2F, kTopFall = 0.9F, kEdgeVoiced = -2, kEdgeFall = 0.3F;
  // A voice's lowest band is about as strong as its fundamental.
  constexpr float kBottomVoiced = -0.6F, kBottomEdge = -0.1F;
  const float middle = kernels().sum(&unvoiced[kFirstMiddle], kMiddleBands) / kMiddleBands;
  const auto top_of = [](const Bands& shape) {
    return *std::max_element(shape.end() - kTopBands, shape.end());
  };
  int first = 0, last = 0;
  for (int n = 0; n < kFilterBands; ++n) {
    if (middle - unvoiced[n] < kEdgeFall || voiced[n] > kEdgeVoiced) last = n;
    if (voiced[kFilterBands - 1 - n] > kBottomEdge) first = kFilterBands - 1 - n;
  }
  // No line is narrower than a telephone's, so a voice that fades before 2.8 kHz is dull by nature.
  constexpr int kLowestEdgeBand = 46;
  const bool lacks_top = top_of(voiced) < kTopVoiced && middle - top_of(unvoiced) > kTopFall &&
                         last >= kLowestEdgeBand;
  const auto fade = [](int bands) { return std::clamp(static_cast<float>(bands) / 3, 0.F, 1.F); };
  Bands held;
  for (int n = 0; n < kFilterBands; ++n) {
    held[n] =
        (lacks_top ? fade(last - n) : 1) * (voiced[0] < kBottomVoiced ? fade(n - first + 1) : 1);
  }
  return held;
}

}  // namespace rtsvc
