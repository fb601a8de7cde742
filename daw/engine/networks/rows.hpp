// A take as the converter sees it: a row of content, pitch, loudness and shape every 20 ms.
#pragma once

#include "networks/content.hpp"
#include "networks/world_mel.hpp"

namespace rtsvc {

constexpr int kQueryChannels = kContentChannels + 3, kRowChannels = kQueryChannels + kFilterBands;

// What a voice is asked to sound.
struct Query {
  Content content{};
  PitchInputs pitch;
  // In log10 magnitude, against the vowels so far.
  float loudness = 0;

  Vector<kQueryChannels> channels() const {
    Vector<kQueryChannels> out;
    std::copy(content.begin(), content.end(), out.begin());
    out[kContentChannels] = pitch.octaves;
    out[kContentChannels + 1] = pitch.voiced;
    out[kContentChannels + 2] = loudness;
    return out;
  }
};

struct Row : Query {
  Bands shape{};

  static Row of_channels(const float* channels) {
    Row row;
    std::copy_n(channels, kContentChannels, row.content.begin());
    row.pitch = {channels[kContentChannels], channels[kContentChannels + 1]};
    row.loudness = channels[kContentChannels + 2];
    std::copy_n(channels + kQueryChannels, kFilterBands, row.shape.begin());
    return row;
  }
};

// `value`, kept above `floor` by a softplus with a beta of 4.
inline float soft_floor(float value, float floor) {
  const float lifted = 4 * (value - floor);
  return floor + (std::max(lifted, 0.F) + std::log(1 + std::exp(-std::abs(lifted)))) / 4;
}

inline Row next_row(const Content& content, PitchInputs pitch, const Bands& mel,
                    RunningMean<1>& vowels) {
  // In log10 magnitude. Until a voice sounds, vowels are taken to have the typical level.
  constexpr float kDeepestValley = -4, kQuietest = -3, kTypicalLevel = -1;
  constexpr double kLevelForgetting = 1.0 / 60, kLevelPrior = 1e-7;
  const float level = level_of(mel), above = level - kTypicalLevel;
  const double weight = pitch.voiced * std::pow(100.0, std::min(above, 8.F));
  const float usual = vowels.next({above}, weight, kLevelForgetting * pitch.voiced, kLevelPrior)[0];
  Row row{{content, pitch, soft_floor(std::min(above - usual, 1.F), kQuietest)}};
  for (int n = 0; n < kFilterBands; ++n) row.shape[n] = soft_floor(mel[n] - level, kDeepestValley);
  return row;
}

}  // namespace rtsvc
