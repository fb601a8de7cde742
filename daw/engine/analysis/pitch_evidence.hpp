// What the pitch network reads: for each candidate pitch, its harmonics and autocorrelation.
#pragma once

#include "dsp/mel.hpp"
#include "dsp/spectrum.hpp"

namespace rtsvc::pitch {

constexpr int kRate = 16'000, kHop = kRate / kFrameRate, kFftSize = 2048;
// The candidates are quarter tones.
constexpr int kBins = 132, kBands = 24, kChannels = 36;
constexpr double kLowestHz = 42, kBinsPerOctave = 24;

inline double candidate_hz(double bin) { return kLowestHz * std::exp2(bin / kBinsPerOctave); }

class Evidence {
 public:
  explicit Evidence(int sample_rate)
      : resampler_(resampler(sample_rate)),
        filters_(mel_filterbank(mel_edges_hz(kBands, 30, 7600), kRate, kFftSize,
                                [](double /*hz*/) { return 1.0; })) {
    constexpr std::array<double, kLags> kLagMultiples = {1.0 / 3, 0.5, 1, 2};
    for (int bin = 0; bin < kBins; ++bin) {
      const double hz = candidate_hz(bin);
      for (int n = 0; n < kHarmonics; ++n) {
        const double position = hz * 0.5 * (n + 1) * kFftSize / kRate;
        harmonics_[bin][n] = place_of(std::min(position, kFftSize / 2.0 - 0.001));
      }
      for (int n = 0; n < kLags; ++n) lags_[bin][n] = place_of(kLagMultiples[n] * kRate / 2 / hz);
    }
    for (int n = 0; n < kLowBins; ++n) {
      const double hz = 1.0 * n * kRate / kFftSize;
      taper_[n] = static_cast<float>(std::min(hz / 35, 1.0) * std::abs(std::cos(kPi * hz / 8000)));
    }
  }

  void reset() { clear(heard_); }

  // Fill `candidates` and `log_bands` for the frame. It reads 15 ms after the centre.
  void next(const float* centre) {
    std::copy(heard_.begin() + kHop, heard_.end(), heard_.begin());
    resampler_.multiply(centre, &heard_[kLongWindow - kHop]);
    float* columns = candidates.data();
    for (const std::vector<float>& window : windows_) {
      const float scale = 1 / measure_power(window);
      read_harmonics(scale, columns);
      read_lags(scale, false, columns + kHarmonics);
      read_lags(scale, true, columns + kHarmonics + kLags);
      columns += kHarmonics + 2 * kLags;
    }
    filters_.multiply(spectrum_.real.data(), log_bands.data());
    log10_each(log_bands.data(), kBands);
  }

  // Of the short window.
  const std::vector<float>& power() const { return spectrum_.real; }

  Vector<kBins * kChannels> candidates{};
  // The log10 power in mel bands, which tells a hiss from a vowel.
  Vector<kBands> log_bands{};

 private:
  static constexpr int kLowBins = kFftSize / 4 + 1, kHarmonics = 10, kLags = 4;
  // Both windows end `kAhead` samples after the frame's centre.
  static constexpr int kLongWindow = 1024, kShortWindow = 480, kAhead = 224;

  struct Place {
    int below;
    float share;
    float in(const float* values) const {
      return values[below] + share * (values[below + 1] - values[below]);
    }
  };

  static Place place_of(double position) {
    return {static_cast<int>(position), static_cast<float>(wrapped(position))};
  }

  // From the audio after a frame's centre to the hop at 16 kHz that the frame adds.
  static BandedMatrix resampler(int sample_rate) {
    constexpr double kKernelSeconds = 0.001, kPassedShare = 0.47;
    const int ahead = static_cast<int>((1.0 * kAhead / kRate + kKernelSeconds) * sample_rate);
    const double cutoff_hz = kPassedShare * std::min(sample_rate, kRate);
    BandedMatrix matrix;
    for (int made = kAhead - kHop; made < kAhead; ++made) {
      const double time = 1.0 * made / kRate;
      const int first = static_cast<int>((time - kKernelSeconds) * sample_rate) + 1;
      std::vector<double> taps;
      double total = 0;
      for (int n = first; n < ahead && n < (time + kKernelSeconds) * sample_rate; ++n) {
        const double seconds = 1.0 * n / sample_rate - time, angle = 2 * kPi * cutoff_hz * seconds;
        const double window = square(std::cos(kPi / 2 * seconds / kKernelSeconds));
        total += taps.emplace_back(angle == 0 ? window : window * std::sin(angle) / angle);
      }
      for (double& tap : taps) tap /= total;
      matrix.add_row(first, taps);
    }
    return matrix;
  }

  // Of the newest samples, less their mean. It gives the largest.
  float measure_power(const std::vector<float>& window) {
    const int width = length(window);
    const float* frame = &heard_[kLongWindow - width];
    const float mean = kernels().sum(frame, width) / static_cast<float>(width);
    for (int n = 0; n < width; ++n) spectrum_.signal[n] = (frame[n] - mean) * window[n];
    spectrum_.power(width);
    for (float& power : spectrum_.real) power += 1e-22F;
    return kernels().peak(spectrum_.real.data(), spectrum_.bins());
  }

  // The fundamental, then each harmonic's contrast with the valleys beside it.
  void read_harmonics(float scale, float* out) {
    float* logs = spectrum_.imaginary.data();
    for (int n = 0; n < spectrum_.bins(); ++n) logs[n] = spectrum_.real[n] * scale + 1e-7F;
    kernels().log(logs, spectrum_.bins());
    for (const auto& places : harmonics_) {
      float before = places[0].in(logs);
      out[0] = places[1].in(logs) / 4 + 1.5F;
      for (int n = 1; n < kHarmonics; ++n) {
        const float own = places[n].in(logs);
        out[n] = 1.5F / 4 * (own - before);
        before = own;
      }
      out += kChannels;
    }
  }

  // The fourth root flattens the formants, so that every harmonic counts.
  void read_lags(float scale, bool is_flattened, float* out) {
    float* low = correlation_.real.data();
    for (int n = 0; n < kLowBins; ++n) low[n] = spectrum_.real[n] * scale;
    if (is_flattened) {
      for (int n = 0; n < kLowBins; ++n) low[n] = std::sqrt(std::sqrt(low[n]));
    }
    for (int n = 0; n < kLowBins; ++n) low[n] *= taper_[n];
    correlation_.cosine_transform();
    const float gain = 3 / (low[0] + 1e-30F);
    for (const auto& places : lags_) {
      for (int n = 0; n < kLags; ++n) out[n] = gain * places[n].in(low);
      out += kChannels;
    }
  }

  BandedMatrix resampler_, filters_;
  std::array<std::vector<float>, 2> windows_ = {hann_window(kLongWindow),
                                                hann_window(kShortWindow)};
  Spectrum spectrum_{kFftSize}, correlation_{kFftSize / 2};
  std::array<std::array<Place, kHarmonics>, kBins> harmonics_{};
  std::array<std::array<Place, kLags>, kBins> lags_{};
  Vector<kLowBins> taper_{};
  Vector<kLongWindow> heard_{};
};

}  // namespace rtsvc::pitch
