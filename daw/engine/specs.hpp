// The rates and sizes that the parts share. A folder's files are named after the Python stream's.
#pragma once

#include <array>
#include <cmath>

namespace rtsvc {

constexpr double kPi = 3.14159265358979323846;
constexpr double kLog10 = 2.30258509299404568402;

constexpr int kFrameRate = 100;
constexpr int kTrainedRate = 24'000;
// The mel bands up to 7.1 kHz, which the networks convert.
constexpr int kFilterBands = 68;
constexpr int kMfccCoefficients = 40, kMfccBands = 64;
// A lower pitch counts as unvoiced, and one under `kMinF0Hz` as creak.
constexpr float kMinVoicedHz = 10, kMinF0Hz = 50;
constexpr double kPitchAheadSeconds = 0.015;
constexpr double kPowerFloor = 1e-20;
// How fast a grain may be read.
constexpr float kSlowest = 0.75F, kFastest = 1.33F;

template <int Size>
using Vector = std::array<float, Size>;
// In log10 magnitude.
using Bands = Vector<kFilterBands>;
using Mfcc = Vector<kMfccCoefficients>;

// What the converter tells the synthesis for one frame.
struct FilterControls {
  Bands gains{};
  float level_change = 0;
  float grain_speed = 1;
};

inline int longest_hop(int sample_rate) { return (sample_rate + kFrameRate - 1) / kFrameRate; }

// WORLD's, in which three periods of 71 Hz fit.
inline int fft_size(int sample_rate) {
  return 2 << static_cast<int>(std::log2(3.0 * sample_rate / 71 + 1));
}

}  // namespace rtsvc
