// Two grains' worth of reading between samples, which is all that PSOLA does to the audio.
#pragma once

#include "kernels/simd.hpp"

namespace rtsvc::RTSVC_INSTRUCTIONS {

inline void read_grains(const float* audio, const int32_t* leads, const float* weights,
                        const float* interpolators, int count, float* out) {
  for (int n = 0; n < count; ++n) {
    Floats both{};
    for (int grain = 2 * n; grain < 2 * n + 2; ++grain) {
      const float* samples = audio + n + (leads[grain] >> kLeadBits) - (kTaps / 2 - 1);
      const float* taps = interpolators + (leads[grain] & (kLeadSteps - 1)) * kTaps;
      Floats read{};
      for (int tap = 0; tap < kTaps; tap += kLanes) read += load(samples + tap) * load(taps + tap);
      both += weights[grain] * read;
    }
    out[n] = summed(both);
  }
}

}  // namespace rtsvc::RTSVC_INSTRUCTIONS
