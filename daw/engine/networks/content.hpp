// What is said or sung, with little of who says it: a causal ConvNeXt, distilled from Whisper.
#pragma once

#include "networks/layers.hpp"
#include "networks/memory.hpp"

namespace rtsvc {

constexpr int kContentChannels = 64;
using Content = Vector<kContentChannels>;

// A pitch as the networks read it: octaves from 220 Hz, and 1 if it is voiced.
struct PitchInputs {
  float octaves = 0, voiced = 0;
};

inline PitchInputs pitch_inputs(float f0_hz) {
  if (f0_hz > kMinVoicedHz) return {static_cast<float>(std::log2(f0_hz / 220.0)), 1};
  return {};
}

class CausalContent {
  static constexpr int kWidth = 192, kBlocks = 6, kKernelSteps = 5, kExpansion = 3;
  static constexpr int kStepInputs = 2 * kMfccCoefficients;
  using Hidden = Vector<kWidth>;
  using Past = std::array<Hidden, kKernelSteps>;

 public:
  struct Memory {
    RunningMean<kMfccCoefficients> surroundings;
    Vector<kStepInputs> last_inputs{};
    // A ring for each block, whose newest entry is at `slot`.
    std::array<Past, kBlocks> past{};
    int slot = 0;
  };

  explicit CausalContent(const Tensors& tensors)
      : embed_(tensors / "embed"),
        surroundings_(tensors / "surroundings"),
        project_(after_norm(tensors / "norm", tensors / "project", kWidth, kContentChannels)) {
    for (int n = 0; n < kBlocks; ++n) trunk_.emplace_back(tensors / "trunk" / std::to_string(n));
  }

  // From a step's two frames of MFCCs and its pitch.
  Content next(const Mfcc& before, const Mfcc& mfcc, PitchInputs pitch, Memory& memory) const {
    // Time counts only while the voice sounds, so that nothing in a pause moves the statistics.
    constexpr double kForgetting = 1.0 / 150, kUnvoicedWeight = 0.02;
    const double counted = std::max<double>(pitch.voiced, kUnvoicedWeight);
    const Mfcc heard = scaled(mfcc);
    const double weight = counted * std::pow(10.0, 0.5 * std::clamp(heard[0], -16.F, 0.F));
    const Mfcc around = memory.surroundings.next(heard, weight, kForgetting * counted, 0);
    const Mfcc older = against(scaled(before), around), newer = against(heard, around);

    Vector<2 * kStepInputs + 2> inputs;
    for (int n = 0; n < kMfccCoefficients; ++n) {
      inputs[n] = newer[n];
      inputs[kMfccCoefficients + n] = 2 * (newer[n] - older[n]);
    }
    for (int n = 0; n < kStepInputs; ++n) {
      inputs[kStepInputs + n] = 2 * (memory.last_inputs[n] - inputs[n]);
      memory.last_inputs[n] = inputs[n];
    }
    inputs[2 * kStepInputs] = pitch.octaves;
    inputs[2 * kStepInputs + 1] = pitch.voiced;

    Hidden hidden = embed_(inputs.data()), condition = surroundings_(&around[1]);
    for (float& value : condition) value /= 3;
    memory.slot = (memory.slot + 1) % kKernelSteps;
    for (int n = 0; n < kBlocks; ++n) {
      add(condition, hidden);
      trunk_[n].apply(memory.past[n], memory.slot, hidden);
    }
    return project_(normalized(hidden).data());
  }

 private:
  // A ConvNeXt block (Liu and others, 2022) that reads no later step.
  class CausalBlock {
   public:
    explicit CausalBlock(const Tensors& block)
        : taps_(transposed(block.get("mix_frames.weight", {kWidth, 1, 1, kKernelSteps}), kWidth)),
          bias_(block.get("mix_frames.bias", {kWidth})),
          feed_forward_(block) {}

    void apply(Past& past, int slot, Hidden& hidden) const {
      Hidden mixed = past[slot] = hidden;
      for (int n = 0; n < kWidth; ++n) mixed[n] += bias_[n];
      for (int tap = 0; tap < kKernelSteps; ++tap) {
        const Hidden& values = past[(slot + 1 + tap) % kKernelSteps];
        for (int n = 0; n < kWidth; ++n) mixed[n] += taps_[tap * kWidth + n] * values[n];
      }
      add(feed_forward_(mixed), hidden);
    }

   private:
    std::vector<float> taps_, bias_;
    FeedForward<kWidth, kExpansion> feed_forward_;
  };

  // The level in log10 power, and the other coefficients at about unit spread.
  static Mfcc scaled(Mfcc mfcc) {
    mfcc[0] /= std::sqrt(static_cast<float>(kMfccBands));
    for (int n = 1; n < kMfccCoefficients; ++n)
      mfcc[n] *= std::min(static_cast<float>(n + 1) / 12, 1.5F);
    return mfcc;
  }

  // The loud frames so far show the gain and the microphone, which are no part of the content.
  static Mfcc against(Mfcc heard, const Mfcc& around) {
    heard[0] = 3 * std::tanh((heard[0] - around[0]) / 4) + 0.7F;
    for (int n = 1; n < kMfccCoefficients; ++n) heard[n] -= 0.6F * around[n];
    return heard;
  }

  Dense<2 * kStepInputs + 2, kWidth> embed_;
  Dense<kMfccCoefficients - 1, kWidth> surroundings_;
  Dense<kWidth, kContentChannels> project_;
  std::vector<CausalBlock> trunk_;
};

}  // namespace rtsvc
