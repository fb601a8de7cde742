// The small network that scores all candidate pitches with one set of weights, and the voicing.
#pragma once

#include "analysis/pitch_evidence.hpp"
#include "networks/layers.hpp"

namespace rtsvc::pitch {

constexpr int kWidth = kConvolvedChannels, kFrameWidth = 48, kSummaryChannels = kWidth + kBands + 4;
// Each candidate's features, between two rows of zeros for the convolution's edges.
using Hidden = Vector<(kBins + 2) * kWidth>;

// Lets each candidate hear its neighbours in time and pitch, and its strongest rivals.
class CandidateBlock {
 public:
  explicit CandidateBlock(const Tensors& tensors)
      : taps_(transposed(tensors.get("spread.weight", {kWidth, 1, 3, 3}), kWidth)),
        bias_(tensors.get("spread.bias", {kWidth})),
        rivals_(tensors / "rivals"),
        mix_(tensors / "mix") {}

  // `frames` are the three that its taps read, of which the last is its own.
  void apply(const std::array<const Hidden*, 3>& frames, Hidden& out) const {
    const float* own = frames[2]->data() + kWidth;
    Vector<kWidth> strongest;
    std::copy_n(own, kWidth, strongest.begin());
    for (int bin = 1; bin < kBins; ++bin) {
      for (int n = 0; n < kWidth; ++n) strongest[n] = std::max(strongest[n], own[bin * kWidth + n]);
    }
    Vector<kWidth> shift = rivals_(strongest.data());
    for (int n = 0; n < kWidth; ++n) shift[n] += bias_[n];
    const float* const sources[] = {frames[0]->data(), frames[1]->data(), frames[2]->data()};
    alignas(64) Vector<kBins * kWidth> spread;
    kernels().convolve(sources, taps_.data(), shift.data(), kBins, spread.data());
    mix_.apply(spread.data(), kBins, &out[kWidth]);
    add(*frames[2], out);
  }

 private:
  std::vector<float> taps_, bias_;
  FloatDense<kWidth, kWidth> rivals_, mix_;
};

class Network {
 public:
  explicit Network(const Tensors& tensors)
      : blocks{CandidateBlock(tensors / "blocks.0"), CandidateBlock(tensors / "blocks.1")},
        expand_(tensors / "expand"),
        place_(tensors.get("place", {kBins / 4, 1, 2 * kWidth})),
        contract_(tensors / "contract"),
        score_(tensors / "score", kWidth, 1),
        embed_(tensors / "embed"),
        from_input_(gates(tensors, "ih", 2 * kFrameWidth)),
        from_state_(gates(tensors, "hh", kFrameWidth)),
        voicing_(tensors / "voicing", kFrameWidth, 1) {}

  void embed(const Evidence& evidence, Hidden& out) const {
    constexpr int kWide = 2 * kWidth;
    alignas(64) Vector<kBins * kWide> wide;
    expand_.apply(evidence.candidates.data(), kBins, wide.data());
    for (int bin = 0; bin < kBins; ++bin) {
      float* own = &wide[bin * kWide];
      const float* place = &place_[bin / 4 * kWide];
      for (int n = 0; n < kWide; ++n) own[n] = std::max(own[n] + place[n], 0.F);
    }
    contract_.apply(wide.data(), kBins, &out[kWidth]);
  }

  Vector<kBins> logits(const Hidden& hidden) const {
    Vector<kBins> out;
    const auto dot = kernels().dot;
    for (int bin = 0; bin < kBins; ++bin) {
      out[bin] = 3 * dot(score_.weights.data(), &hidden[(bin + 1) * kWidth], kWidth);
    }
    return out;
  }

  // The logit of the voicing. It moves the GRU's `state` on.
  float voicing(const Vector<kSummaryChannels>& summary, Vector<kFrameWidth>& state) const {
    auto fresh = from_input_(silu(embed_(summary.data())).data());
    const auto old = from_state_(state.data());
    for (int n = 0; n < 2 * kFrameWidth; ++n) fresh[n] += old[n];
    kernels().sigmoid(fresh.data(), 2 * kFrameWidth);
    float* proposed = &fresh[2 * kFrameWidth];
    for (int n = 0; n < kFrameWidth; ++n) proposed[n] += fresh[n] * old[2 * kFrameWidth + n];
    tanh_each(proposed, kFrameWidth);
    for (int n = 0; n < kFrameWidth; ++n) {
      state[n] = proposed[n] + fresh[kFrameWidth + n] * (state[n] - proposed[n]);
    }
    return 4 *
           (voicing_.biases[0] + kernels().dot(voicing_.weights.data(), state.data(), kFrameWidth));
  }

  std::array<CandidateBlock, 2> blocks;

 private:
  static Linear gates(const Tensors& tensors, const std::string& kind, int inputs) {
    return {tensors.get("trunk.weight_" + kind + "_l0", {3 * kFrameWidth, inputs}),
            tensors.get("trunk.bias_" + kind + "_l0", {3 * kFrameWidth})};
  }

  FloatDense<kChannels, 2 * kWidth> expand_;
  std::vector<float> place_;
  FloatDense<2 * kWidth, kWidth> contract_;
  Linear score_;
  FloatDense<kSummaryChannels, 2 * kFrameWidth> embed_;
  FloatDense<2 * kFrameWidth, 3 * kFrameWidth> from_input_;
  FloatDense<kFrameWidth, 3 * kFrameWidth> from_state_;
  Linear voicing_;
};

}  // namespace rtsvc::pitch
