#pragma once

#include <limits>
#include <vector>

#include "dsp/vectors.hpp"

namespace rtsvc {

// Gives the filter's output the source's power, and no far higher peak.
class Leveller {
 public:
  explicit Leveller(int sample_rate)
      : times_(longest_hop(sample_rate)), fades_(times_.size()), faded_(times_.size()) {}

  void reset() { memory_ = {}; }

  // Scale a hop of `wet` in place. `level_change` is in log10 magnitude.
  void apply(const float* dry, float level_change, float* wet, int count) {
    constexpr double kMaxLevelNepers = 3, kPeakFloor = 1e-10;
    // Against the source's recent peak: where the gain gives way, and where a sample is cut off.
    constexpr double kLimitedPeakRatio = 1.38, kMaxPeakRatio = 1.49;
    // In nepers a frame: 1.7 dB a second, and 26.
    constexpr double kPeakDecay = 0.002, kLimiterRelease = 0.03;
    if (count == 0) return;
    set_window(count);
    const double wanted = log_power(dry, count, memory_.dry),
                 found = log_power(wet, count, memory_.wet);
    const double log_gain = std::min((wanted - found) / 2, kMaxLevelNepers) + kLog10 * level_change;
    const double dry_peak = kernels().peak(dry, count) + kPeakFloor;
    const double wet_peak = kernels().peak(wet, count) + kPeakFloor;
    memory_.log_peak = std::max(memory_.log_peak - kPeakDecay, std::log(dry_peak));
    const double excess = std::log(wet_peak / kLimitedPeakRatio) + log_gain - memory_.log_peak;
    memory_.log_cut = std::max({memory_.log_cut - kLimiterRelease, excess, 0.0});

    const auto gain = static_cast<float>(std::exp(log_gain - memory_.log_cut));
    const auto ceiling = static_cast<float>(kMaxPeakRatio * std::exp(memory_.log_peak));
    const float start = memory_.gain, step = (gain - start) / static_cast<float>(count);
    for (int n = 0; n < count; ++n) {
      wet[n] =
          std::min(std::max(wet[n] * (start + step * static_cast<float>(n)), -ceiling), ceiling);
    }
    memory_.gain = gain;
  }

 private:
  // Powers are means under the window t * exp(-t), with t in units of 1 / this many hops.
  static constexpr float kLevellingRate = 0.5F;
  using Poles = std::array<double, 2>;

  void set_window(int count) {
    fill_line(-kLevellingRate / static_cast<float>(count), count, count, times_.data());
    for (int n = 0; n < count; ++n) fades_[n] = -times_[n];
    kernels().exp(fades_.data(), count);
  }

  double log_power(const float* hop, int count, Poles& poles) {
    const double decay = std::exp(-static_cast<double>(kLevellingRate));
    for (int n = 0; n < count; ++n) faded_[n] = square(hop[n]) * fades_[n];
    poles[1] = decay * (poles[1] + kLevellingRate * poles[0]) +
               kernels().dot(faded_.data(), times_.data(), count);
    poles[0] = decay * poles[0] + kernels().sum(faded_.data(), count);
    return std::log(poles[1] + kPowerFloor);
  }

  struct Memory {
    Poles dry{}, wet{};
    double log_peak = -std::numeric_limits<double>::infinity(), log_cut = 0;
    float gain = 1;
  };

  std::vector<float> times_, fades_, faded_;
  Memory memory_;
};

}  // namespace rtsvc
