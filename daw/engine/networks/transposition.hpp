#pragma once

#include "dsp/vectors.hpp"
#include "options.hpp"

namespace rtsvc {

// The pitch shift for a take whose end is not known yet. `auto` and `match` listen at any setting.
class Transposition {
 public:
  // The target's pitch in Hz.
  float next(float f0_hz, float level_db, double register_hz, const Options& options) {
    // Below the range lies creak, which a shift would turn into a note.
    const bool is_note = f0_hz >= kMinF0Hz;
    count_voice(is_note, level_db);
    listen(is_note ? f0_hz : 0, level_db);
    const double nearest = nearest_octave(register_hz), matched = matching_octaves(register_hz);
    if (!is_note) return f0_hz;
    double octaves = options.pitch_shift / 12.0;
    if (options.pitch_mode == PitchMode::kAuto) octaves = nearest;
    if (options.pitch_mode == PitchMode::kMatch) octaves = matched;
    return static_cast<float>(f0_hz * std::exp2(octaves));
  }

 private:
  static constexpr double kPauseFrames = 4, kSureFrames = 50;

  // Frames count only while the voice sounds. So it forgets in half a minute of that.
  void listen(double f0_hz, double level_db) {
    constexpr double kFurthestOctaves = 0.6;
    // Against the voice's mean level. A frame counts in full down to the first, and from the second
    // not at all. One above the third shows that what came before was background.
    constexpr double kForegroundDb = -6, kBackgroundDb = -14, kNearerDb = 9, kDbPerDecade = 5;
    constexpr double kForgottenDb = 0.003, kOctavesPerDb = 0.2;
    const double memory = std::exp(-1.0 / 3000);
    silent_frames_ = f0_hz > 0 ? 0 : silent_frames_ + 1;
    if (f0_hz > 0) {
      const double nearer_db = std::max(0.0, level_db - voice_db_ - kNearerDb);
      voice_db_ = frames_ > 0 ? voice_db_ + nearer_db - kForgottenDb : level_db;
      const double share = std::clamp(
          (level_db - voice_db_ - kBackgroundDb) / (kForegroundDb - kBackgroundDb), 0.0, 1.0);
      const double kept = memory * std::pow(10.0, -nearer_db / kDbPerDecade);
      frames_ = kept * frames_ + share;
      pauses_ *= kept;
      // A stray octave counts no more than a lively syllable does. A loud frame is seldom one.
      const double reach = kFurthestOctaves + 10 / square(frames_) +
                           kOctavesPerDb * std::max(0.0, level_db - voice_db_);
      mean_octaves_ +=
          share / frames_ * std::clamp(std::log2(f0_hz) - mean_octaves_, -reach, reach);
      voice_db_ += share / frames_ * (level_db - voice_db_);
    }
    if (silent_frames_ == kPauseFrames && frames_ > 0) pauses_ += 1;
  }

  // How long the voice has been heard, with its short gaps.
  void count_voice(bool is_note, double level_db) {
    // A faint sound that is far under what suddenly follows was no voice, such as a backing's
    // bleed.
    constexpr double kFaintDb = -32, kEntryDb = 20, kSwellDb = 0.1, kGapFrames = 50;
    if (is_note && (voice_frames_ == 0 || peak_db_ < std::min(kFaintDb, level_db - kEntryDb))) {
      peak_db_ = level_db;
      voice_frames_ = frames_ = 0;
    }
    if (is_note) {
      // After the first note's attack, the peak rises no faster than a voice swells.
      const double most_db = voice_frames_ > kSureFrames ? peak_db_ + kSwellDb : level_db;
      peak_db_ = std::max(peak_db_, std::min(level_db, most_db));
    }
    if (is_note || (voice_frames_ > 0 && silent_frames_ < kGapFrames)) voice_frames_ += 1;
  }

  // How far the mean so far lies above the register, if this is speech.
  double speakers_excess() const {
    constexpr double kLoudOctaves = 0.025, kOpeningOctaves = 0.12, kOpeningFrames = 100;
    return kLoudOctaves + kOpeningOctaves / (1 + frames_ / kOpeningFrames);
  }

  // Once settled, it changes only in a pause, and on clear evidence. Soon it is final.
  double nearest_octave(double register_hz) {
    constexpr double kGuessingFrames = 20, kFinalFrames = 280;
    // How far past halfway to the next octave the register must lie. A jump harms a song most.
    constexpr double kFirstMargin = 0.1, kSpeechMargin = 0.15, kSongMargin = 0.4;
    // Frames between two pauses.
    constexpr double kSpeechRun = 30, kSongRun = 60;
    const double run = (frames_ + kSongRun) / (pauses_ + 1);
    const double sureness = std::min(1.0, frames_ / kSureFrames);
    const double spoken =
        sureness * std::clamp((kSongRun - run) / (kSongRun - kSpeechRun), 0.0, 1.0);
    // A song tends to start below its register, by about half as much as speech starts above.
    const double excess = (1.5 * spoken - 0.5) * speakers_excess();
    const double distance = std::log2(register_hz) - mean_octaves_ + excess;
    const double sure_margin = kSongMargin + spoken * (kSpeechMargin - kSongMargin);
    const double margin = kFirstMargin + (sure_margin - kFirstMargin) * sureness;
    const bool is_guess = frames_ < kGuessingFrames;
    const bool may_change =
        voice_frames_ < kFinalFrames && (is_guess || silent_frames_ >= kPauseFrames);
    const bool is_far = std::abs(distance - octaves_) > 0.5 + (is_guess ? kFirstMargin : margin);
    if (frames_ > 0 && (register_hz != chosen_for_hz_ || (may_change && is_far))) {
      octaves_ = std::nearbyint(distance);
      chosen_for_hz_ = register_hz;
    }
    return octaves_;
  }

  // It moves slowly while the voice sounds, and catches up in a pause.
  double matching_octaves(double register_hz) {
    constexpr double kSettlingFrames = 2, kLeastStepOctaves = 0.0004;
    const double gap = mean_octaves_ - speakers_excess() - used_octaves_;
    const double step = kLeastStepOctaves + 10 / (1 + square(frames_ / kSettlingFrames));
    if (silent_frames_ == 0) used_octaves_ += std::clamp(gap, -step, step);
    if (silent_frames_ >= kPauseFrames) used_octaves_ += gap;
    return std::log2(register_hz) - used_octaves_;
  }

  double frames_ = 0, mean_octaves_ = 0, voice_db_ = 0, pauses_ = 0, silent_frames_ = 0;
  double peak_db_ = 0, voice_frames_ = 0;
  double octaves_ = 0, chosen_for_hz_ = 0, used_octaves_ = 0;
};

}  // namespace rtsvc
