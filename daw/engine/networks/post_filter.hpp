#pragma once

#include "networks/decoder.hpp"

namespace rtsvc {

// Gives back to a voiced frame's envelope what cutting it into grains takes away (equation 2).
class PostFilter {
 public:
  explicit PostFilter(const Tensors& tensors)
      : embed_(tensors / "embed"), trunk_(tensors / "trunk"), project_(tensors / "project") {}

  void add_gains(const Row& row, float target_octaves, float speed, Bands& gains) const {
    // From this much of a move on, it acts in full.
    constexpr float kFullOctaves = 0.25F;
    const auto [octaves, voiced] = row.pitch;
    const float stretch = std::log2(speed), shift = std::clamp(target_octaves - octaves, -2.F, 2.F);
    const float moved = std::min((std::abs(shift) + std::abs(stretch)) / kFullOctaves, 1.F);
    // Far up, harmonics are too sparse to carry what it restores, and it raises only noise.
    const float share = voiced * moved * (1 - std::clamp(shift, 0.F, 1.F));
    if (share == 0) return;
    Vector<kInputs> inputs;
    for (int n = 0; n < kFilterBands; ++n) inputs[n] = 1.5F * (row.shape[n] - kTypicalShape);
    fill_harmonics(centres_hz_, {octaves + stretch, voiced}, &inputs[kFilterBands]);
    fill_harmonics(centres_hz_, {target_octaves, voiced}, &inputs[kFilterBands + kResolvedBands]);
    inputs[kInputs - 3] = 2 * octaves;
    inputs[kInputs - 2] = 3 * shift;
    inputs[kInputs - 1] = 8 * stretch;
    const Bands made = project_(silu(trunk_(silu(embed_(inputs.data())).data())).data());
    for (int n = 0; n < kFilterBands; ++n) gains[n] += 0.5F * share * made[n];
  }

 private:
  static constexpr int kWidth = 128, kInputs = kFilterBands + 2 * kResolvedBands + 3;

  Bands centres_hz_ = band_centres_hz();
  Dense<kInputs, kWidth> embed_;
  Dense<kWidth, kWidth> trunk_;
  Dense<kWidth, kFilterBands> project_;
};

}  // namespace rtsvc
