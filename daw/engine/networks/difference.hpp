// The filter of equation 6, as the difference between two predictions, in log10 magnitude.
#pragma once

#include "networks/rows.hpp"

namespace rtsvc {

// A step's envelope in the source's voice so far, and in the target's.
struct Predictions {
  Bands own, target;
};

// Ratios by which formants move, and the share of the way from the source to the target.
struct Moves {
  float between, mix, shift, speed;
};

class Difference {
 public:
  Difference() {
    for (int ratio = 0; ratio < kRatios; ++ratio) {
      for (int n = 0; n < kFitBands; ++n) {
        const double hz = centres_hz_[kFirstFitBand + n] / std::exp(log_ratio(ratio));
        fit_positions_[ratio][n] = band_position(centres_hz_, static_cast<float>(hz));
      }
    }
    for (int band = 0; band < kFilterBands; ++band) {
      const auto weight = [&](int source) {
        return std::exp(std::max(-0.5 * square((source - band) / 5.0), -30.0));
      };
      double total = 0;
      for (int source = 0; source < kFilterBands; ++source) total += weight(source);
      for (int source = 0; source < kFilterBands; ++source) {
        broadening_[source * kPaddedBands + band] = static_cast<float>(weight(source) / total);
      }
    }
  }

  void reset() {
    forget_formants();
    recent_ = {};
    phrase_ = {};
    near_vowel_ = balance_ = 0;
  }

  void forget_formants() {
    formant_fit_ = {};
    opening_steps_ = 0;
  }

  // The stretch that has so far best laid the source's formants on the target's.
  float formant_ratio(const Predictions& predicted, const Row& row) {
    constexpr double kForgetting = 1.0 / 500, kHalfSureSteps = 6, kSharpness = 100;
    const double weight = fit_weight(row);
    const Fit means = formant_fit_.next(weight > 0 ? gaps_of(predicted) : Fit{}, weight,
                                        kForgetting * weight, 1e-6);
    const double sureness = formant_fit_.weight() / (formant_fit_.weight() + kHalfSureSteps);
    std::array<double, kRatios> scores;
    for (int ratio = 0; ratio < kRatios; ++ratio) {
      // The overall colour is the filter's job, and must not count.
      const float colour = mean_square(&means[ratio * kFitBands]);
      const double miss = std::max(means[kRatios * kFitBands + ratio] - colour, 0.F) + 1e-3;
      scores[ratio] = -kSharpness * sureness * std::log(miss);
    }
    const double best = *std::max_element(scores.begin(), scores.end());
    double total = 0, weighted = 0;
    for (int ratio = 0; ratio < kRatios; ++ratio) {
      const double chance = std::exp(scores[ratio] - best);
      total += chance;
      weighted += chance * log_ratio(ratio);
    }
    return static_cast<float>(std::exp(sureness * weighted / total));
  }

  // How much the target raises this sound over its neighbours. A pause is not raised.
  float level_balance(const Predictions& predicted, const Row& row) {
    constexpr double kPhraseForgetting = 1.0 / 30, kVowelForgetting = 1.0 / 8, kMaxBalance = 0.2;
    const float voiced = row.pitch.voiced;
    const double weight = voiced * std::pow(100.0, row.loudness);
    float change = level_of(predicted.target) - level_of(predicted.own);
    change -= phrase_.next({change}, weight, kPhraseForgetting * voiced, 1e-12)[0];
    change -= std::max(change, 0.F) * sigmoid(-10 * (row.loudness + 0.7F));
    near_vowel_ = std::exp(-kVowelForgetting) * near_vowel_ + voiced;
    const double balance =
        std::min(near_vowel_, 1.0) * kMaxBalance * std::tanh(change / kMaxBalance);
    balance_ = kKept * balance_ + (1 - kKept) * balance;
    return static_cast<float>(balance_);
  }

  // The gains that take the shifted source `mix` of the way, with its formants at `shift`.
  Bands timbre_filter(const Predictions& predicted, const Row& row, Moves moves) const {
    // What the decoder misses of the source's broad shape is the speaker's too. So much of it goes.
    constexpr float kMeasuredShare = 0.6F, kPauseLoudness = -2, kMaxBoost = 2.2F;
    const bool is_voiced = row.pitch.voiced > 0;
    // Unvoiced sounds are not resampled, so the filter alone moves their formants.
    if (!is_voiced) moves.between = moves.speed = 1;
    const Bands missed = broadened(plus(row.shape, -1, shape_of(predicted.own)));
    const Bands own = plus(predicted.own, kMeasuredShare, missed);
    Bands change = plus(shape_of(predicted.target), -1, shape_of(warped(own, moves.between)));
    // A sharp peak would give a breath or a whisper a pitch.
    if (!is_voiced) change = broadened(change);
    const float share = sigmoid(5 * (row.loudness - kPauseLoudness));
    for (float& band : change) band *= share / (band > 0 ? kMaxBoost : kMaxCut);
    tanh_each(change.data(), kFilterBands);
    for (float& band : change) band *= band > 0 ? kMaxBoost : kMaxCut;
    const Bands moved = warped(row.shape, std::pow(moves.between, moves.mix) * moves.shift);
    const Bands wanted = plus(moved, moves.mix, warped(change, moves.shift));
    return plus(shape_of(wanted), -1, shape_of(warped(row.shape, moves.speed)));
  }

  // Move the `smoothed` gains on towards these, within their limits.
  void finish(Bands gains, float target_hz, float known_steps, Bands& smoothed) const {
    constexpr float kHighNoteHz = 900, kUnknownKept = 0.65F, kKnownSteps = 1500;
    constexpr int kEdgeBands = 4;
    if (target_hz > kHighNoteHz) {
      // Raise nothing under a high note more than the note: a formant there holds only breath.
      const float at_note = at_position(gains, band_position(centres_hz_, target_hz));
      for (int n = 0; n < kFilterBands && centres_hz_[n] < target_hz; ++n) {
        gains[n] = std::min(gains[n], at_note);
      }
    }
    // The first band's gain holds for all under it, which is only thumps and rumble.
    gains.front() = std::min(gains.front(), 0.F);
    // The last band's gain holds for all above it, so it must not be a chance one.
    gains.back() = kernels().sum(&gains[kFilterBands - kEdgeBands], kEdgeBands) / kEdgeBands;
    // Few examples predict less steadily.
    const float known = std::clamp(known_steps / kKnownSteps, 0.F, 1.F);
    const float kept = kUnknownKept + (kKept - kUnknownKept) * known;
    for (int n = 0; n < kFilterBands; ++n) {
      smoothed[n] = kept * smoothed[n] + (1 - kept) * std::clamp(gains[n], -kMaxCut, kMaxCut);
    }
  }

 private:
  static constexpr int kRatios = 11, kFirstFitBand = 8, kFitBands = 48;
  static constexpr int kPaddedBands = (kFilterBands + kColumnStep - 1) / kColumnStep * kColumnStep;
  // Of the filter's last value, `kKept` stays at each step.
  static constexpr float kKept = 0.35F, kMaxCut = 3;
  // For each ratio the gaps between the predictions, and then the mean square of each ratio's.
  using Fit = Vector<kRatios*(kFitBands + 1)>;

  static double log_ratio(int index) { return -0.25 + 0.5 * index / (kRatios - 1); }

  static float mean_square(const float* gaps) {
    return kernels().dot(gaps, gaps, kFitBands) / kFitBands;
  }

  static Bands plus(Bands bands, float gain, const Bands& other) {
    for (int n = 0; n < kFilterBands; ++n) bands[n] += gain * other[n];
    return bands;
  }

  // One held vowel says little of the formants, and the fit would wander for as long as it lasts.
  // So after its first steps, it learns only while the content differs from the recent one.
  double fit_weight(const Row& row) {
    constexpr double kOpeningSteps = 45, kForgetting = 1.0 / 25, kHeldChange = 0.15,
                     kNewChange = 0.25;
    const double voiced = row.pitch.voiced,
                 weight = voiced * std::clamp(row.loudness + 1.2, 0.0, 1.0);
    Content gaps = recent_.next(row.content, voiced, kForgetting * voiced, 1e-6);
    for (int n = 0; n < kContentChannels; ++n) gaps[n] -= row.content[n];
    const double change =
        kernels().dot(gaps.data(), gaps.data(), kContentChannels) / kContentChannels;
    opening_steps_ += weight;
    const double newness = (change - kHeldChange) / (kNewChange - kHeldChange);
    return weight * std::clamp(std::max(1 - opening_steps_ / kOpeningSteps, newness), 0.0, 1.0);
  }

  Fit gaps_of(const Predictions& predicted) const {
    Fit fit;
    for (int ratio = 0; ratio < kRatios; ++ratio) {
      float* gaps = &fit[ratio * kFitBands];
      for (int n = 0; n < kFitBands; ++n) {
        gaps[n] = predicted.target[kFirstFitBand + n] -
                  at_position(predicted.own, fit_positions_[ratio][n]);
      }
      const float mean = kernels().sum(gaps, kFitBands) / kFitBands;
      for (int n = 0; n < kFitBands; ++n) gaps[n] -= mean;
      fit[kRatios * kFitBands + ratio] = mean_square(gaps);
    }
    return fit;
  }

  // `mel` with its formants moved by `ratio`.
  Bands warped(const Bands& mel, float ratio) const {
    if (ratio == 1) return mel;
    Bands out;
    float position = 0;
    for (int n = 0; n < kFilterBands; ++n) {
      position = band_position(centres_hz_, centres_hz_[n] / ratio, position);
      out[n] = at_position(mel, position);
    }
    return out;
  }

  // Smoothed until it has no peak to ring at.
  Bands broadened(Bands change) const {
    Vector<kPaddedBands> out{};
    kernels().add_product(change.data(), broadening_.data(), {1, kFilterBands, kPaddedBands},
                          out.data());
    std::copy_n(out.begin(), kFilterBands, change.begin());
    return change;
  }

  Bands centres_hz_ = band_centres_hz();
  std::array<Vector<kFitBands>, kRatios> fit_positions_{};
  Vector<kFilterBands * kPaddedBands> broadening_{};
  RunningMean<kRatios*(kFitBands + 1)> formant_fit_;
  RunningMean<kContentChannels> recent_;
  RunningMean<1> phrase_;
  double opening_steps_ = 0, near_vowel_ = 0, balance_ = 0;
};

}  // namespace rtsvc
