#pragma once

#include <utility>

#include "networks/difference.hpp"
#include "networks/filter_model.hpp"
#include "options.hpp"

namespace rtsvc {

// What was measured of a step, which is every second frame.
struct StepFeatures {
  Mfcc mfcc_before, mfcc;
  Bands mel;
  float f0_hz, target_hz;
};

// Predicts each step's envelope twice, and turns the difference into the filter's controls.
class Converter {
 public:
  void reset() {
    forget_source();
    controls_ = {};
  }

  // Those of the last step.
  const FilterControls& controls() const { return controls_; }

  void step(const StepFeatures& heard, const Options& options) {
    const FilterModel& network = options.model->network;
    const Voice& voice = options.model->voices[options.voice];
    // What other networks made of the source means nothing to these. The filter still glides.
    if (std::exchange(network_fingerprint_, network.fingerprint) != network.fingerprint) {
      forget_source();
    }
    // The fit of the formants was to the other voice, and would linger for ten seconds.
    if (std::exchange(voice_fingerprint_, voice.fingerprint) != voice.fingerprint) {
      difference_.forget_formants();
    }

    const PitchInputs pitch = pitch_inputs(heard.f0_hz), target = pitch_inputs(heard.target_hz);
    const Content content = network.content.next(heard.mfcc_before, heard.mfcc, pitch, encoder_);
    const Row row = next_row(content, pitch, heard.mel, vowels_);
    const Query query = {content, target, row.loudness};
    const Found own = own_table_.next(shares_of(network.units, row), row);
    const Found found = voice.table.look_up(shares_of(network.units, query));
    Predictions predicted = {network.decoder.predict(row, last_content_, own, {}),
                             network.decoder.predict(query, last_content_, found, voice.embedding)};
    last_content_ = content;
    // A band that the voice's recordings lack stays the source's.
    for (int n = 0; n < kFilterBands; ++n) {
      predicted.target[n] =
          predicted.own[n] + voice.held_bands[n] * (predicted.target[n] - predicted.own[n]);
    }

    const float between = difference_.formant_ratio(predicted, row);
    const float shift = std::exp2(options.formant_shift / 12);
    // The grains' speed moves the formants as far as it can, and the filter does the rest.
    const float speed = std::clamp(std::pow(between, options.mix) * shift, kSlowest, kFastest);
    Bands gains = difference_.timbre_filter(predicted, row, {between, options.mix, shift, speed});
    network.post_filter.add_gains(row, target.octaves, speed, gains);
    const float balance = difference_.level_balance(predicted, row);
    if (!are_finite(gains) || !std::isfinite(balance + speed)) {
      // Only absurd weights overflow, and one NaN would stay in every filter's state.
      reset();
      return;
    }
    difference_.finish(gains, heard.target_hz, voice.table.known_steps(), controls_.gains);
    controls_.grain_speed = speed;
    controls_.level_change = options.mix * balance;
  }

 private:
  void forget_source() {
    encoder_ = {};
    vowels_ = {};
    own_table_.reset();
    difference_.reset();
    clear(last_content_);
  }

  OwnTable own_table_;
  CausalContent::Memory encoder_;
  RunningMean<1> vowels_;
  Difference difference_;
  Content last_content_{};
  FilterControls controls_;
  size_t network_fingerprint_ = 0, voice_fingerprint_ = 0;
};

}  // namespace rtsvc
