// What a host automates. Projects store these by index or by symbol, so add new ones at the end.
#pragma once

#include <array>

namespace rtsvc {

enum ParameterIndex {
  kVoice,
  kPitchMode,
  kPitchShift,
  kFormantShift,
  kMix,
  kOutputGain,
  kBypass,
  kParameterCount
};

struct ParameterSpec {
  const char *symbol, *name, *unit;
  float least, most, initial;
};

constexpr std::array<ParameterSpec, kParameterCount> kParameters = {{
    {"voice", "Voice", "", 0, 7, 0},
    {"pitch_mode", "Pitch mode", "", 0, 2, 0},
    {"pitch_shift", "Pitch shift", "st", -48, 48, 0},
    {"formant_shift", "Formant shift", "st", -24, 24, 0},
    {"mix", "Mix", "", 0, 1, 1},
    {"output_gain", "Output gain", "dB", -24, 24, 0},
    {"bypass", "Bypass", "", 0, 1, 0},
}};

// In the order of `PitchMode`.
constexpr std::array<const char*, 3> kPitchModeNames = {"auto", "match", "semitones"};

}  // namespace rtsvc
