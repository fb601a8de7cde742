#pragma once

#include "dsp/spectrum.hpp"

namespace rtsvc {

// The source's spectral envelope, by CheapTrick (Morise, 2015) with a bounded window.
class CheapTrick {
 public:
  // How far its longest window reads to each side.
  static int reach_samples(int sample_rate) { return 2 * sample_rate / kFrameRate - 1; }

  explicit CheapTrick(int sample_rate)
      : sample_rate_(sample_rate),
        spectrum_(fft_size(sample_rate)),
        scratch_(spectrum_.size()),
        totals_(spectrum_.size()) {}

  // The natural log of the power in each bin. It holds until the next call.
  const std::vector<float>& log_envelope(const float* centre, float f0_hz) {
    constexpr double kWindowFloorHz = 75, kUnvoicedHz = 120;
    const double held_hz = std::clamp<double>(f0_hz, kWindowFloorHz, sample_rate_ / 4.0);
    const double hz = f0_hz > kMinVoicedHz ? held_hz : kUnvoicedHz;
    const auto periods = static_cast<int>(std::lround(1.5 * sample_rate_ / hz));
    const auto f0_cycles = static_cast<float>(hz / sample_rate_);
    const double f0_bins = static_cast<double>(f0_cycles) * spectrum_.size();
    measure_power(centre, std::min(periods, reach_samples(sample_rate_)), f0_cycles);
    fold_under_pitch(f0_bins);
    smooth(2 * f0_bins / 3);
    kernels().log(spectrum_.real.data(), spectrum_.bins());
    lifter(f0_cycles);
    return spectrum_.real;
  }

 private:
  // Of three periods, less their mean, under a Hann window of unit energy.
  void measure_power(const float* centre, int half, float f0_cycles) {
    const Kernels& loops = kernels();
    const int width = 2 * half + 1;
    const float* stretch = centre - half;
    float* window = scratch_.data();
    fill_line(f0_cycles / 3, half, width, window);
    loops.cos_cycles(window, width);
    for (int n = 0; n < width; ++n) window[n] += 1;
    const float mean = loops.dot(window, stretch, width) / loops.sum(window, width);
    const float scale = 1 / std::sqrt(loops.dot(window, window, width));
    for (int n = 0; n < width; ++n) spectrum_.signal[n] = scale * window[n] * (stretch[n] - mean);
    spectrum_.power(width);
  }

  // Add the band under the pitch to itself, mirrored about its middle.
  void fold_under_pitch(double f0_bins) {
    std::vector<float>& power = spectrum_.real;
    const int whole = static_cast<int>(f0_bins);
    const auto share = static_cast<float>(f0_bins - whole);
    for (int n = 0; n <= whole; ++n) {
      scratch_[n] = power[whole - n] * (1 - share) + power[whole - n + 1] * share;
    }
    for (int n = 0; n <= whole; ++n) power[n] += scratch_[n];
  }

  // A moving mean, mirrored at both ends, over a floor that hides the rounding in an empty band.
  void smooth(double width_bins) {
    constexpr double kRelativeFloor = 1e-13;
    std::vector<float>& power = spectrum_.real;
    const int last = spectrum_.bins() - 1, margin = static_cast<int>(width_bins / 2) + 2;
    double total = 0;
    for (int n = -margin; n <= last + margin; ++n) {
      total += power[last - std::abs(last - std::abs(n))];
      totals_[n + margin + 1] = total;
    }
    const double low = margin + 0.5 - width_bins / 2, high = low + width_bins;
    const double *lows = &totals_[static_cast<int>(low)], *highs = &totals_[static_cast<int>(high)];
    const double low_share = wrapped(low), high_share = wrapped(high), scale = 1 / width_bins;
    const auto floor = static_cast<float>(kRelativeFloor * total + kPowerFloor);
    for (int n = 0; n <= last; ++n) {
      const double upper = highs[n] + high_share * (highs[n + 1] - highs[n]);
      const double within = upper - lows[n] - low_share * (lows[n + 1] - lows[n]);
      power[n] = std::max(static_cast<float>(within * scale), 0.F) + floor;
    }
  }

  // Smooth over the harmonics, and recover the formants' contrast.
  void lifter(float f0_cycles) {
    constexpr float kRecovery = -0.15F;
    const int bins = spectrum_.bins();
    const auto size = static_cast<float>(spectrum_.size());
    spectrum_.cosine_transform();
    float *cepstrum = spectrum_.real.data(), *sines = scratch_.data();
    fill_line(f0_cycles / 2, 0, bins, sines);
    kernels().sin_cycles(sines, bins);
    cepstrum[0] /= size;
    const float slope = static_cast<float>(kPi) * size * f0_cycles;
    for (int n = 1; n < bins; ++n) {
      const float smoothing = sines[n] / (slope * static_cast<float>(n));
      cepstrum[n] *= smoothing * (1 - 4 * kRecovery * square(sines[n]));
    }
    spectrum_.cosine_transform();
  }

  int sample_rate_;
  Spectrum spectrum_;
  std::vector<float> scratch_;
  std::vector<double> totals_;
};

}  // namespace rtsvc
