// Two octave errors of the pitch network, mended from the spectrum of a frame's short window.
#pragma once

#include "analysis/pitch_evidence.hpp"

namespace rtsvc::pitch {

using Power = std::vector<float>;
constexpr double kBinHz = 1.0 * kRate / kFftSize;

// The frequency of a high, nearly pure tone with nothing under it, and otherwise 0. `last_hz` is
// what the frame before gave.
inline double whistle_hz(const Power& power, double last_hz) {
  constexpr auto kFirst = static_cast<int>(1450 / kBinHz), kLast = static_cast<int>(4000 / kBinHz);
  constexpr int kLobeBins = 10, kRumbleBins = 10;
  // Of the peak's power: the most that may lie below it, and the most that may lie anywhere else.
  constexpr double kBelowShare = 0.003, kElsewhereShare = 0.25;
  // A whistle must begin as a line, which a narrow hiss never quite is. Vibrato may then blur it.
  constexpr int kLineBins = 8;
  constexpr double kLineShare = 0.99, kGlideShare = 0.08;
  const auto total = [&](int begin, int end) { return kernels().sum(&power[begin], end - begin); };
  const float above = total(kFirst, length(power));
  if (total(kRumbleBins, kFirst - kLobeBins) > kBelowShare * above) return 0;
  const auto peak =
      static_cast<int>(std::max_element(&power[kFirst], &power[kLast]) - power.data());
  const float lobe = total(peak - kLobeBins, peak + kLobeBins + 1);
  const double left = std::log(power[peak - 1]), middle = std::log(power[peak]),
               right = std::log(power[peak + 1]);
  const bool is_alone = total(kRumbleBins, peak - 2 * kLobeBins) < kBelowShare * lobe &&
                        above - lobe < kElsewhereShare * lobe;
  const bool is_line = total(peak - kLineBins, peak + kLineBins + 1) >
                       kLineShare * total(peak - 3 * kLobeBins, peak + 3 * kLobeBins + 1);
  const bool goes_on = std::abs(kBinHz * peak - last_hz) < kGlideShare * last_hz;
  if (!(is_alone && (is_line || goes_on) && left < middle && middle > right)) return 0;
  return kBinHz * (peak + (right - left) / (2 * (2 * middle - left - right)));
}

// How far the odd harmonics lie under the even ones: in total or one by one, whichever less.
inline double odd_weakness_db(const Power& power, double f0_hz) {
  constexpr int kPairs = 5;
  if (2 * kPairs * f0_hz >= kRate / 2.0) return 0;
  const double floor = 1e-6 * kernels().peak(power.data(), length(power));
  const auto harmonic = [&](int n) { return power[std::lround(n * f0_hz / kBinHz)] + floor; };
  double odds = 0, evens = 0, gaps = 0, before = harmonic(2);
  for (int pair = 1; pair <= kPairs; ++pair) {
    const double odd = harmonic(2 * pair - 1), even = harmonic(2 * pair);
    gaps += (std::log10(before / odd) + std::log10(even / odd)) / 2;
    odds += odd;
    evens += before = even;
  }
  return 10 * std::min(gaps / kPairs, std::log10(evens / odds));
}

// Under a rasp the network follows the subharmonic. A formant can weaken the odd harmonics too, so
// a rasp must also begin within a note that has been held, by a leap of just an octave.
class HeldNote {
 public:
  // The next frame's pitch, doubled where it is the note's subharmonic.
  double above_rasp(double f0_hz, const Power& power) {
    constexpr double kBeginningDb = 4, kLastingDb = 2, kHeldFrames = 8;
    const bool is_under = frames_ >= kHeldFrames && f0_hz > 0 && goes_on(2 * f0_hz);
    const bool is_rasp =
        is_under && odd_weakness_db(power, f0_hz) > (was_rasp_ ? kLastingDb : kBeginningDb);
    if (f0_hz == 0 || (is_under && !is_rasp)) {
      gap_frames_ += 1;
      was_rasp_ = was_rasp_ && f0_hz == 0;
      return f0_hz;
    }
    if (is_rasp) f0_hz *= 2;
    frames_ = goes_on(f0_hz) ? frames_ + 1 : 1;
    gap_frames_ = 0;
    was_rasp_ = is_rasp;
    return hz_ = f0_hz;
  }

 private:
  bool goes_on(double f0_hz) const {
    constexpr double kGapFrames = 5, kNearOctaves = 0.12;
    return gap_frames_ < kGapFrames && std::abs(std::log2(f0_hz / hz_)) < kNearOctaves;
  }

  double hz_ = 1, frames_ = 0, gap_frames_ = 0;
  bool was_rasp_ = false;
};

}  // namespace rtsvc::pitch
