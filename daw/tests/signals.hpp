// Sounds to play, and measures of what comes out.
#pragma once

#include <algorithm>
#include <cmath>
#include <random>
#include <vector>

#include "effect.hpp"
#include "specs.hpp"

namespace rtsvc {

using Samples = std::vector<float>;

inline Samples noise(int count, unsigned seed = 0) {
  std::minstd_rand random(seed + 1);
  Samples samples(count);
  for (float& sample : samples) sample = 0.2F * static_cast<float>(random() % 2001) / 1000 - 0.2F;
  return samples;
}

// Six falling harmonics. With no breath, all that it has above 2 kHz would be a click.
inline Samples vowel(double f0_hz, double seconds, int sample_rate) {
  Samples samples(std::lround(seconds * sample_rate));
  for (size_t n = 0; n < samples.size(); ++n) {
    const double angle = 2 * kPi * f0_hz * static_cast<double>(n) / sample_rate;
    for (int k = 1; k <= 6; ++k) samples[n] += static_cast<float>(0.15 * std::sin(k * angle) / k);
  }
  return samples;
}

// In place, as some hosts do it.
inline Samples play(Effect& effect, Samples samples, int block = 4096) {
  for (size_t first = 0; first < samples.size(); first += block) {
    float* channel = &samples[first];
    effect.process(&channel, &channel, std::min(block, static_cast<int>(samples.size() - first)));
  }
  return samples;
}

inline Samples tail(const Samples& samples, int count) {
  return {samples.end() - count, samples.end()};
}

// NaN if any sample is.
inline double level_db(const Samples& samples) {
  double power = 1e-30;
  for (const double sample : samples)
    power += sample * sample / static_cast<double>(samples.size());
  return 10 * std::log10(power);
}

// The level of the difference, relative to the reference.
inline double error_db(Samples samples, const Samples& reference) {
  for (size_t n = 0; n < samples.size(); ++n) samples[n] -= reference.at(n);
  return level_db(samples) - level_db(reference);
}

}  // namespace rtsvc
