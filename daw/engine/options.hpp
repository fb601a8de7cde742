#pragma once

namespace rtsvc {

struct Model;

enum class PitchMode { kAuto, kMatch, kSemitones };

// The Python stream's options, with its defaults. Any may change between two blocks.
struct Options {
  const Model* model = nullptr;
  // An index into the model's voices.
  int voice = 0;
  PitchMode pitch_mode = PitchMode::kAuto;
  // In semitones. The first counts only in the mode `kSemitones`.
  float pitch_shift = 0, formant_shift = 0;
  // From the source's timbre (0) to the target's (1).
  float mix = 1;
};

}  // namespace rtsvc
