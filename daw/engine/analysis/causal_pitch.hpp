#pragma once

#include <limits>

#include "analysis/octave_errors.hpp"
#include "analysis/pitch_network.hpp"

namespace rtsvc::pitch {

// The learned tracker for streams: it looks 15 ms ahead, and never takes a decision back.
class CausalTracker {
 public:
  explicit CausalTracker(int sample_rate) : evidence_(sample_rate) {}

  void reset() {
    evidence_.reset();
    for (auto& frames : inputs_) {
      for (Hidden& frame : frames) clear(frame);
    }
    memory_ = {};
  }

  // The pitch in Hz, and 0 where the frame is unvoiced.
  float next(const Network& network, const float* centre) {
    evidence_.next(centre);
    const int now = memory_.slot = (memory_.slot + 1) % kKeptFrames;
    network.embed(evidence_, inputs_[0][now]);
    network.blocks[0].apply(frames_of(0, 1), inputs_[1][now]);
    network.blocks[1].apply(frames_of(1, 3), hidden_);

    Vector<kBins> log_chances = network.logits(hidden_), chances;
    const float most = largest(log_chances);
    for (int n = 0; n < kBins; ++n) chances[n] = std::max(log_chances[n] - most, -40.F);
    kernels().exp(chances.data(), kBins);
    const float total = kernels().sum(chances.data(), kBins), offset = most + std::log(total);
    for (float& chance : chances) chance /= total;
    for (float& log_chance : log_chances) log_chance -= offset;

    // A period above the range, such as a whistled "s" has, is no evidence of a voice.
    const float voicing = network.voicing(summary(chances), memory_.recurrent) +
                          std::log(kernels().sum(chances.data(), kAllowedBins));
    if (!are_finite(log_chances) || !std::isfinite(voicing)) {
      // Only absurd weights overflow. The pitch decides which memory is read, so it stays a number.
      reset();
      return 0;
    }
    const int best = follow(log_chances);
    constexpr float kVoicingChangeNats = 0.5F;
    memory_.was_voiced = voicing > (memory_.was_voiced ? -kVoicingChangeNats : kVoicingChangeNats);
    return mended(memory_.was_voiced ? refined_hz(log_chances, best) : 0);
  }

 private:
  // Up to 1,645 Hz.
  static constexpr int kAllowedBins = 128;
  static constexpr int kKeptFrames = 7;

  // The network's pitch, but for a rasp or a whistle. One above C7 passes as it is.
  float mended(double f0_hz) {
    constexpr double kHighestShiftedHz = 2200;
    const double note_hz = memory_.note.above_rasp(f0_hz, evidence_.power());
    const double whistled_hz = memory_.whistled_hz =
        whistle_hz(evidence_.power(), memory_.whistled_hz);
    if (whistled_hz > kHighestShiftedHz) return 0;
    return static_cast<float>(whistled_hz > 0 ? whistled_hz : note_hz);
  }

  std::array<const Hidden*, 3> frames_of(int block, int dilation) const {
    const auto before = [&](int frames) {
      return &inputs_[block][(memory_.slot + kKeptFrames - frames) % kKeptFrames];
    };
    return {before(2 * dilation), before(dilation), before(0)};
  }

  // What tells the voicing: the likely candidates' features, the bands, the level and the glide.
  Vector<kSummaryChannels> summary(const Vector<kBins>& chances) {
    // In log10 power. Hum before the first note is no voice, and a peak fades at 1 dB a second.
    constexpr double kLeastPeak = 1, kForgottenPerFrame = 0.001;
    Vector<kSummaryChannels> out{};
    kernels().add_product(chances.data(), &hidden_[kWidth], {1, kBins, kWidth}, out.data());
    const float level = largest(evidence_.log_bands);
    memory_.peak = std::max<double>({memory_.peak - kForgottenPerFrame, level, kLeastPeak});
    for (int n = 0; n < kBands; ++n) {
      out[kWidth + n] = std::max(evidence_.log_bands[n] - level, -7.F) / 2 + 1;
    }
    double octaves = 0;
    for (int n = 0; n < kBins; ++n) octaves += chances[n] * (n * (4.0 / (kBins - 1)) - 2);
    float* last = &out[kWidth + kBands];
    last[0] = static_cast<float>(std::max(level - memory_.peak + 2, -6.0) / 2);
    last[1] = 3 * largest(chances) - 1;
    last[2] = static_cast<float>(octaves);
    last[3] =
        memory_.has_begun ? static_cast<float>(std::tanh(30 * (octaves - memory_.octaves))) : 0;
    memory_.octaves = octaves;
    memory_.has_begun = true;
    return out;
  }

  // The best candidate, by the forward half of a Viterbi search.
  int follow(const Vector<kBins>& log_chances) {
    constexpr double kJumpNatsPerBin = 0.15, kNever = -std::numeric_limits<double>::infinity();
    auto& scores = memory_.scores;
    double rising = kNever, falling = kNever, most = kNever;
    for (double& score : scores) score = rising = std::max(score, rising - kJumpNatsPerBin);
    // A new note owes nothing to the pause before it.
    const double kept = memory_.was_voiced ? 1 : 0.5;
    int best = 0;
    for (int n = kAllowedBins - 1; n >= 0; --n) {
      falling = std::max(scores[n], falling - kJumpNatsPerBin);
      scores[n] = kept * falling + log_chances[n];
      if (scores[n] >= most) {
        best = n;
        most = scores[n];
      }
    }
    for (double& score : scores) score -= most;
    return best;
  }

  static float refined_hz(const Vector<kBins>& log_chances, int best) {
    constexpr int kPeakReach = 2;
    const int last = std::min(kAllowedBins - 1, best + kPeakReach);
    double place = 0, total = 0;
    for (int n = std::max(0, best - kPeakReach); n <= last; ++n) {
      const double chance = std::exp(log_chances[n]) + 1e-12;
      place += chance * n;
      total += chance;
    }
    return static_cast<float>(candidate_hz(place / total));
  }

  struct Memory {
    Vector<kFrameWidth> recurrent{};
    std::array<double, kAllowedBins> scores{};
    HeldNote note;
    double peak = 0, octaves = 0, whistled_hz = 0;
    int slot = 0;
    bool has_begun = false, was_voiced = false;
  };

  Evidence evidence_;
  // A ring of each block's inputs.
  alignas(64) std::array<std::array<Hidden, kKeptFrames>, 2> inputs_{};
  Hidden hidden_{};
  Memory memory_;
};

}  // namespace rtsvc::pitch
