// The decoder of section 2.3: how a voice, given by its table, would sound a step's content.
#pragma once

#include "networks/voice_table.hpp"

namespace rtsvc {

constexpr int kResolvedBands = 40, kDecoderWidth = 192;
constexpr float kTypicalShape = -1.2F;
using Embedding = Vector<kDecoderWidth>;

// Where the harmonics lie among the lowest bands, since the envelope is known only there.
inline void fill_harmonics(const Bands& centres_hz, PitchInputs pitch, float* out) {
  const float f0_hz = 220 * std::exp2(pitch.octaves),
              depth = pitch.voiced * sigmoid(f0_hz / 60 - 2);
  for (int n = 0; n < kResolvedBands; ++n) out[n] = std::max(centres_hz[n] / f0_hz, 0.5F);
  kernels().cos_cycles(out, kResolvedBands);
  for (int n = 0; n < kResolvedBands; ++n) out[n] *= depth;
}

class EnvelopeDecoder {
 public:
  explicit EnvelopeDecoder(const Tensors& tensors)
      : embed_(tensors / "embed"),
        trunk_{Block(tensors / "trunk.0"), Block(tensors / "trunk.1")},
        project_(after_norm(tensors / "norm", tensors / "project", kDecoderWidth, kOutputs)) {}

  // The log10 mel a frame later, against the level of the vowels.
  Bands predict(const Query& query, const Content& last, const Found& found,
                const Embedding& embedding) const {
    Vector<kInputs> inputs;
    std::copy_n(query.channels().begin(), kQueryChannels, inputs.begin());
    for (int n = 0; n < kContentChannels; ++n)
      inputs[kQueryChannels + n] = query.content[n] - last[n];
    fill_harmonics(centres_hz_, query.pitch, &inputs[kHarmonics]);
    const Entry plain = describe_means(query, found, inputs);
    describe_matches(plain, found, inputs);

    Embedding hidden = embed_(inputs.data());
    add(embedding, hidden);
    for (const Block& block : trunk_) add(block(hidden), hidden);
    Vector<kOutputs> made = project_(normalized(hidden).data());
    kernels().sigmoid(made.data(), kFilterBands);

    Bands mel;
    for (int band = 0; band < kFilterBands; ++band) {
      float gap = 0;
      for (int head = 0; head < kHeads; ++head) {
        gap += inputs[kGaps + head * kWeightColumn + kFirstBand + band] / (2 * kHeads);
      }
      mel[band] = plain[kFirstBand + band] + made[band] * gap + 0.4F * made[kFilterBands + band];
    }
    mel = shape_of(mel);
    for (float& band : mel) band += query.loudness + 0.2F * made.back();
    return mel;
  }

 private:
  using Block = FeedForward<kDecoderWidth, 2>;
  // Where each of the inputs starts, after the query and the change of its content.
  static constexpr int kHarmonics = kQueryChannels + kContentChannels;
  static constexpr int kGaps = kHarmonics + kResolvedBands,
                       kCounts = kGaps + kHeads * kWeightColumn;
  static constexpr int kMeans = kCounts + kHeads, kKnown = kMeans + 2 * kFilterBands;
  static constexpr int kInputs = kKnown + 2, kOutputs = 2 * kFilterBands + 1;

  // It returns the frame as the voice's mean would have it.
  static Entry describe_means(const Query& query, const Found& found, Vector<kInputs>& inputs) {
    constexpr float kMeanPrior = 0.5F, kHalfKnownSteps = 50;
    Entry plain = {query.pitch.octaves, query.pitch.voiced, query.loudness};
    for (int kind = 0; kind < 2; ++kind) {
      const Entry& sums = found[kHeads + kind];
      const float share = kind == 0 ? query.pitch.voiced : 1 - query.pitch.voiced;
      const float count = sums[kWeightColumn], scale = 1 / (count + kMeanPrior);
      for (int band = 0; band < kFilterBands; ++band) {
        const float mean = (sums[kFirstBand + band] + kMeanPrior * kTypicalShape) * scale;
        plain[kFirstBand + band] += share * mean;
        inputs[kMeans + kind * kFilterBands + band] = 1.5F * (mean - kTypicalShape);
      }
      inputs[kKnown + kind] = 2 * count / (count + kHalfKnownSteps) - 1;
    }
    return plain;
  }

  static void describe_matches(const Entry& plain, const Found& found, Vector<kInputs>& inputs) {
    constexpr float kMatchPrior = 1e-4F;
    for (int head = 0; head < kHeads; ++head) {
      const float count = found[head][kWeightColumn] + kMatchPrior;
      for (int n = 0; n < kWeightColumn; ++n) {
        const float match = (found[head][n] + kMatchPrior * plain[n]) / count;
        inputs[kGaps + head * kWeightColumn + n] = 2 * (match - plain[n]);
      }
      inputs[kCounts + head] = std::tanh(std::log(count) / 4);
    }
  }

  Bands centres_hz_ = band_centres_hz();
  Dense<kInputs, kDecoderWidth> embed_;
  std::array<Block, 2> trunk_;
  Dense<kDecoderWidth, kOutputs> project_;
};

}  // namespace rtsvc
