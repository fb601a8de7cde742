#pragma once

#include "dsp/vectors.hpp"

namespace rtsvc {

// Loudness with no delay: the power through a one-pole filter whose time constant is a hop.
class OnePoleLoudness {
 public:
  explicit OnePoleLoudness(int sample_rate) : decay_(std::exp(-1.0 * kFrameRate / sample_rate)) {}

  void reset() { power_ = 0; }

  // In dB, after the `hop` samples that end with `*centre`.
  float next(const float* centre, int hop) {
    constexpr double kSilentPower = 1e-14;
    for (int n = 1 - hop; n <= 0; ++n) {
      power_ = decay_ * power_ + (1 - decay_) * square<double>(centre[n]);
    }
    return static_cast<float>(10 * std::log10(power_ + kSilentPower));
  }

 private:
  double decay_, power_ = 0;
};

}  // namespace rtsvc
