#pragma once

#include <vector>

#include "dsp/vectors.hpp"

namespace rtsvc {

struct GrainControls {
  float f0_hz = 0, target_hz = 0, pulse_phase = 0, speed = 0;

  bool is_voiced() const { return std::min(f0_hz, target_hz) > kMinVoicedHz; }
};

// Streaming PSOLA (Lent, 1989): periods of the input, laid down at another spacing and speed.
//
// Two grains sound at any time, one fading out and one in. The spacing sets the pitch, and the
// speed at which a grain is read moves its formants. Between unvoiced grains the input passes as it
// is. A grain reads up to 17 ms and `kTaps` to each side.
class Psola {
 public:
  explicit Psola(int sample_rate)
      : sample_rate_(sample_rate),
        reach_(static_cast<int>(std::ceil(1.0 * sample_rate / kMinF0Hz * (1.0 / kSlowest - 0.5))) +
               kTaps / 2 + 2),
        leads_(2 * longest_hop(sample_rate)),
        weights_(leads_.size()),
        means_(leads_.size()),
        window_(4 * longest_hop(sample_rate) + 2) {
    for (int step = 0; step < kLeadSteps; ++step) {
      std::array<double, kTaps> taps;
      double total = 0;
      for (int tap = 0; tap < kTaps; ++tap) {
        const int whole = tap - (kTaps / 2 - 1);
        total += taps[tap] = kaiser_sinc(whole - static_cast<double>(step) / kLeadSteps);
      }
      for (int tap = 0; tap < kTaps; ++tap) {
        interpolators_[step * kTaps + tap] = static_cast<float>(taps[tap] / total);
      }
    }
    reset();
  }

  void reset() {
    grains_ = {Grain{-1}, Grain{0}};
    frames_ = {};
  }

  // Fill `out` with the shifted `hop`, which ends at the frame that has these controls.
  void shift_hop(const float* hop, int count, const GrainControls& controls, float* out) {
    frames_ = {frames_[1], controls};
    for (int done = 0; done < count;) {
      if (grains_[1].centre <= done) grains_ = {grains_[1], grain_after(grains_[1], hop, count)};
      const int end = static_cast<int>(std::min<double>(count, std::ceil(grains_[1].centre)));
      plan(done, end);
      done = std::max(done, end);
    }
    for (Grain& grain : grains_) grain.centre -= count;
    kernels().cos_cycles(weights_.data(), 2 * count);
    for (int n = 0; n < 2 * count; ++n) weights_[n] = 0.5F + 0.5F * weights_[n];
    kernels().read_grains(hop, leads_.data(), weights_.data(), interpolators_.data(), count, out);
    for (int n = 0; n < count; ++n) {
      out[n] -= weights_[2 * n] * means_[2 * n] + weights_[2 * n + 1] * means_[2 * n + 1];
    }
  }

 private:
  static constexpr double kUnvoicedReach = 1e9;

  // In samples: its centre from the hop's start, its lead over the source there, and its longest
  // half window.
  struct Grain {
    double centre = 0, lead = 0, speed = 1, reach = kUnvoicedReach;
    float mean = 0;
  };

  static double kaiser_sinc(double offset) {
    const double quarter_square = 9 * (1 - square(2 * offset / kTaps));
    double bessel = 1, term = 1;
    for (int order = 1; order < 20; ++order) bessel += term *= quarter_square / (order * order);
    return offset == 0 ? bessel : bessel * std::sin(kPi * offset) / (kPi * offset);
  }

  // Also for NaN, since a grain's place decides which memory is read.
  static double within(double value, double least, double most) {
    return value > least ? std::min(value, most) : least;
  }

  // How much faster the pulses came between two frames of one note than their pitch says.
  double slip_hz() const {
    const auto& [first, second] = frames_;
    if (!(0.75 * first.f0_hz < second.f0_hz && second.f0_hz < 1.33 * first.f0_hz)) return 0;
    const double expected = (first.f0_hz + second.f0_hz) / (2.0 * kFrameRate);
    return kFrameRate * (wrapped(second.pulse_phase - first.pulse_phase - expected + 0.5) - 0.5);
  }

  // A grain that is shorter than the source's period holds only the crest of the wave, and a row
  // of crests is an offset. So each loses its mean, under a window of `half` around `place`.
  float mean_around(const float* audio, int hop, double place, double half, double period) {
    // What has not come yet is much like the period before.
    place -= period * std::max(0.0, std::ceil((place + half + 2 - hop - reach_) / period));
    if (place - half <= 1 - reach_) return 0;
    const auto first = static_cast<int>(std::ceil(place - half));
    const int count = static_cast<int>(std::ceil(place + half)) - first;
    const auto start = static_cast<float>(first - place), step = static_cast<float>(0.5 / half);
    for (int n = 0; n < count; ++n) window_[n] = (start + static_cast<float>(n)) * step;
    kernels().cos_cycles(window_.data(), count);
    for (int n = 0; n < count; ++n) window_[n] += 1;
    return kernels().dot(window_.data(), audio + first, count) /
           (kernels().sum(window_.data(), count) + 1e-9F);
  }

  Grain grain_after(const Grain& last, const float* audio, int hop) {
    // A grain is centred `kDelayCycles` after its pulse, so that it holds more of the ringing.
    constexpr double kUnvoicedSeconds = 0.002, kDelayCycles = 0.2, kLowestTargetHz = 12.5;
    // The tracker lags in a glide, and the marks show by how much. In full, they would add jitter.
    constexpr double kSlipShare = 0.7;
    const double now = last.centre, rate = sample_rate_;
    const bool starts_voiced = frames_[0].is_voiced(), ends_voiced = frames_[1].is_voiced();
    const GrainControls &first = frames_[starts_voiced ? 0 : 1],
                        &second = frames_[ends_voiced ? 1 : 0];
    const bool is_voiced = ends_voiced || (starts_voiced && now < hop / 2.0);
    const bool keeps_pitch = second.f0_hz == second.target_hz;
    if (!is_voiced || (keeps_pitch && second.speed == 1)) {
      return {now + std::min(last.reach, kUnvoicedSeconds * rate)};
    }
    const double source_hz = within(second.f0_hz, kMinF0Hz, rate / 4);
    const double ratio = within(second.target_hz, kLowestTargetHz, rate / 3) / source_hz;
    // In cycles a sample. Only a glide is carried on past the hop's end, and no jump.
    double step = within(source_hz + kSlipShare * slip_hz(), kMinF0Hz, rate / 4) / rate;
    const double change = second.f0_hz / first.f0_hz - 1.0;
    const double rise = std::abs(change) < 0.08 ? change * step / hop : 0;
    const double since = ends_voiced ? now - hop : now;
    const double phase = within(wrapped(second.pulse_phase), 0, 1) - kDelayCycles +
                         since * (step + rise * since / 2);
    // A note's first grain lies on the source's own pulse, and with no change of pitch all do.
    const bool was_voiced = last.reach < kUnvoicedReach;
    const double least = was_voiced ? 0.5 : 0.3;
    const double cycles = was_voiced && !keeps_pitch ? 1 / ratio : wrapped(-phase - least) + least;
    step += rise * std::min<double>(since + cycles / step / 2, hop);
    step = std::max(step, kMinF0Hz / rate);
    const double speed = within(second.speed, kSlowest, kFastest);
    // An octave up, a grain may lie just halfway between two pulses. Rounding must not choose.
    constexpr double kTieBreak = 1e-6;
    const double lead = -(wrapped(phase + cycles + 0.5 + kTieBreak) - 0.5 - kTieBreak) / step;
    const double centre = now + std::max(cycles / step, 2.0),
                 half = std::min(speed / ratio, 1.0) / step;
    const float mean = mean_around(audio, hop, centre + lead, half, 1 / step);
    return {centre, lead, speed, 1 / (step * speed), mean};
  }

  // For these samples: each grain's lead in steps, and its place in its window in cycles.
  void plan(int begin, int end) {
    // Adding it rounds a float under 2^22 to a whole number, with no call that SSE2 would need.
    constexpr float kRounder = 12582912.0F;
    const double gap = grains_[1].centre - grains_[0].centre;
    for (int side = 0; side < 2; ++side) {
      const Grain& grain = grains_[side];
      // A window ends at the next grain, or before the source's next pulse if that is nearer.
      const auto half = static_cast<float>(std::min(gap, grain.reach));
      const auto centre = static_cast<float>(grain.centre);
      const auto lead = static_cast<float>(kLeadSteps * grain.lead);
      const auto gaining = static_cast<float>(kLeadSteps * (grain.speed - 1));
      const float to_cycles = 0.5F / half;
      for (int n = begin; n < end; ++n) {
        const float offset = std::min(std::max(static_cast<float>(n) - centre, -half), half);
        leads_[2 * n + side] = static_cast<int32_t>(lead + gaining * offset + kRounder - kRounder);
        weights_[2 * n + side] = offset * to_cycles;
        means_[2 * n + side] = grain.mean;
      }
    }
  }

  // A grain reads up to `reach_` samples to each side of the hop.
  int sample_rate_, reach_;
  // The one that fades out, and the one that fades in.
  std::array<Grain, 2> grains_;
  // At the hop's start and at its end.
  std::array<GrainControls, 2> frames_;
  std::vector<int32_t> leads_;
  std::vector<float> weights_, means_, window_;
  alignas(64) Vector<kLeadSteps * kTaps> interpolators_{};
};

}  // namespace rtsvc
