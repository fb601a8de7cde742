#pragma once

#include "dsp/ramp.hpp"
#include "parameters.hpp"
#include "stream.hpp"
#include "voice_library.hpp"

namespace rtsvc {

// The whole plug-in but for its format and its window: the stream, with channels, gain and bypass.
//
// `reset`, `process` and the parameters never allocate, lock or read a file.
class Effect {
 public:
  static constexpr int kMostChannels = 2;

  // What the window shows. Any thread may read it.
  struct Readings {
    // Peaks that fall by 20 dB a second.
    std::atomic<float> input_peak{0}, output_peak{0};
    std::atomic<float> f0_hz{0};
    // 0 at a rate that the stream cannot work at, where the input passes unchanged.
    std::atomic<int> latency_samples{0};
  };

  // The channels' mean is converted, and comes out on each.
  Effect(int channels, double sample_rate);

  // Not while `process` runs.
  void set_sample_rate(double sample_rate);
  int latency_samples() const { return readings_.latency_samples; }

  // A value is held within its range, and NaN is ignored.
  void set_parameter(int index, float value);
  float parameter(int index) const { return parameters_[index]; }

  void reset();
  // Outputs may be inputs. NaN, infinite and absurdly large samples are taken for silence.
  void process(const float* const* inputs, float* const* outputs, int count);

  VoiceLibrary& voices() { return voices_; }
  const VoiceLibrary& voices() const { return voices_; }
  const Readings& readings() const { return readings_; }

 private:
  static constexpr int kChunk = 256;
  using Chunk = std::array<float, kChunk>;

  Options read_parameters();
  void process_chunk(const Options& options, const float* const* inputs, float* const* outputs,
                     int first, int count);
  void delay(std::array<Chunk, kMostChannels>& dry, int count);
  void show_peak(std::atomic<float>& meter, float peak, int count) const;

  int channels_, sample_rate_ = 0;
  std::array<std::atomic<float>, kParameterCount> parameters_{};
  VoiceLibrary voices_;
  std::unique_ptr<Stream> stream_;
  // A ring for each channel, as long as the stream's delay.
  std::array<std::vector<float>, kMostChannels> delayed_;
  int delay_slot_ = 0;
  Ramp wet_gain_, dry_gain_;
  bool has_begun_ = false;
  Readings readings_;
};

}  // namespace rtsvc
