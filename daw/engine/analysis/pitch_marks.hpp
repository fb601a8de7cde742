#pragma once

#include <vector>

#include "dsp/vectors.hpp"

namespace rtsvc {

// Where each frame lies within its period, counted from the pulse of energy: a phase-locked loop.
class PitchMarks {
 public:
  explicit PitchMarks(int sample_rate)
      : sample_rate_(sample_rate),
        ahead_(static_cast<int>(kPitchAheadSeconds * sample_rate)),
        energy_(4 * longest_hop(sample_rate) + 1),
        wave_(energy_.size()) {}

  void reset() { last_hz_ = 0; }

  // The phase in cycles, and 0 where the frame is unvoiced.
  float next(const float* centre, float f0_hz) {
    constexpr double kHalfWindowSeconds = 0.012, kPull = 0.3, kNewNoteOctaves = 0.4;
    if (f0_hz < kMinF0Hz / 2) {
      reset();
      return 0;
    }
    const double hz = std::clamp<double>(f0_hz, kMinF0Hz, sample_rate_ / 4.0);
    // Over whole periods, steady energy leaves nothing in the phasor.
    const double periods = std::max(1.0, std::floor(kHalfWindowSeconds * hz));
    const auto half = static_cast<int>(std::nearbyint(periods * sample_rate_ / hz));
    const int early = std::max(0, half - ahead_);
    const Phasor pulse = energy_phasor(centre - early, half, static_cast<float>(hz / sample_rate_));
    double phase = pulse.cycles + early * hz / sample_rate_;
    if (last_hz_ > 0 && std::abs(std::log2(hz / last_hz_)) < kNewNoteOctaves) {
      const double expected = last_phase_ + (last_hz_ + hz) / (2 * kFrameRate);
      const double pull = std::max(kPull, 1 / (age_frames_ + 1)) * std::min(1.0, 3 * pulse.clarity);
      phase = expected + pull * std::sin(2 * kPi * (phase - expected)) / (2 * kPi);
    } else {
      age_frames_ = 0;
    }
    last_hz_ = hz;
    last_phase_ = wrapped(phase);
    age_frames_ += 1;
    return static_cast<float>(last_phase_);
  }

 private:
  struct Phasor {
    double cycles, clarity;
  };

  Phasor energy_phasor(const float* middle, int half, float cycles_per_sample) {
    const Kernels& loops = kernels();
    const int width = 2 * half + 1;
    const float* stretch = middle - half;
    const float mean = loops.sum(stretch, width) / static_cast<float>(width);
    fill_line(0.5F / static_cast<float>(half), half, width, wave_.data());
    loops.cos_cycles(wave_.data(), width);
    for (int n = 0; n < width; ++n) energy_[n] = square(stretch[n] - mean) * (1 + wave_[n]);
    const double total = loops.sum(energy_.data(), width) + 1e-30;
    const auto share_in = [&](auto wave) {
      fill_line(cycles_per_sample, half, width, wave_.data());
      wave(wave_.data(), width);
      return loops.dot(energy_.data(), wave_.data(), width) / total;
    };
    const double real = share_in(loops.cos_cycles), imaginary = -share_in(loops.sin_cycles);
    return {std::atan2(imaginary, real) / (2 * kPi), std::hypot(real, imaginary)};
  }

  int sample_rate_, ahead_;
  std::vector<float> energy_, wave_;
  double last_hz_ = 0, last_phase_ = 0, age_frames_ = 0;
};

}  // namespace rtsvc
