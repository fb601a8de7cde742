#include "effect.hpp"

#include "dsp/vectors.hpp"
#include "kernels/denormals.hpp"

namespace rtsvc {

static_assert(kParameters[kVoice].most + 1 ==
              VoiceLibrary::kBuiltInSlots + VoiceLibrary::kOpenedSlots);

Effect::Effect(int channels, double sample_rate)
    : channels_(std::clamp(channels, 1, kMostChannels)) {
  for (int index = 0; index < kParameterCount; ++index)
    parameters_[index] = kParameters[index].initial;
  set_sample_rate(sample_rate);
}

void Effect::set_sample_rate(double sample_rate) {
  const bool is_usable = sample_rate >= Stream::kMinRate && sample_rate <= Stream::kMaxRate;
  sample_rate_ = is_usable ? static_cast<int>(std::lround(sample_rate)) : Stream::kMaxRate;
  stream_ = is_usable ? std::make_unique<Stream>(sample_rate_) : nullptr;
  readings_.latency_samples = is_usable ? stream_->latency_samples() : 0;
  for (std::vector<float>& ring : delayed_) ring.resize(latency_samples());
  reset();
}

void Effect::set_parameter(int index, float value) {
  if (index < 0 || index >= kParameterCount || std::isnan(value)) return;
  parameters_[index] = std::clamp(value, kParameters[index].least, kParameters[index].most);
}

void Effect::reset() {
  if (stream_) stream_->reset();
  for (std::vector<float>& ring : delayed_) clear(ring);
  delay_slot_ = 0;
  has_begun_ = false;
  readings_.input_peak = readings_.output_peak = readings_.f0_hz = 0;
}

void Effect::process(const float* const* inputs, float* const* outputs, int count) {
  if (count <= 0) return;
  const FlushedDenormals flushed;
  const Options options = read_parameters();
  for (int first = 0; first < count; first += kChunk) {
    process_chunk(options, inputs, outputs, first, std::min(kChunk, count - first));
  }
}

// The stream glides to its new options by itself, and the gains start their ramps here.
Options Effect::read_parameters() {
  constexpr int kRampsPerSecond = 50;
  const int ramp_samples = has_begun_ ? sample_rate_ / kRampsPerSecond : 0;
  has_begun_ = true;
  const bool is_bypassed = parameter(kBypass) > 0.5F || !stream_;
  wet_gain_.aim(is_bypassed ? 0 : std::pow(10.F, parameter(kOutputGain) / 20), ramp_samples);
  dry_gain_.aim(is_bypassed ? 1 : 0, ramp_samples);

  Options options;
  voices_.select(static_cast<int>(std::lround(parameter(kVoice))), options);
  options.pitch_mode = static_cast<PitchMode>(std::lround(parameter(kPitchMode)));
  options.pitch_shift = parameter(kPitchShift);
  options.formant_shift = parameter(kFormantShift);
  options.mix = parameter(kMix);
  return options;
}

void Effect::process_chunk(const Options& options, const float* const* inputs,
                           float* const* outputs, int first, int count) {
  // Past this, a sample is garbage and its square could overflow.
  constexpr float kMaxSample = 1e6F;
  const float share = 1 / static_cast<float>(channels_);
  std::array<Chunk, kMostChannels> dry;
  Chunk wet;
  std::fill_n(wet.begin(), count, 0.F);
  float input_peak = 0, output_peak = 0;
  for (int channel = 0; channel < channels_; ++channel) {
    const float* given = inputs[channel] + first;
    for (int n = 0; n < count; ++n) {
      dry[channel][n] = std::abs(given[n]) <= kMaxSample ? given[n] : 0;
      wet[n] += share * dry[channel][n];
    }
    input_peak = std::max(input_peak, kernels().peak(dry[channel].data(), count));
  }
  // The stream runs in bypass too, so that it is ready when bypass ends.
  if (stream_) {
    stream_->process(options, wet.data(), wet.data(), count);
    readings_.f0_hz.store(stream_->f0_hz(), std::memory_order_relaxed);
    delay(dry, count);
  }
  for (int n = 0; n < count; ++n) {
    const float converted = wet_gain_.next() * wet[n], dry_gain = dry_gain_.next();
    for (int channel = 0; channel < channels_; ++channel) {
      const float sample = outputs[channel][first + n] = converted + dry_gain * dry[channel][n];
      output_peak = std::max(output_peak, std::abs(sample));
    }
  }
  show_peak(readings_.input_peak, input_peak, count);
  show_peak(readings_.output_peak, output_peak, count);
}

void Effect::delay(std::array<Chunk, kMostChannels>& dry, int count) {
  const int ring_size = length(delayed_[0]);
  for (int done = 0; done < count;) {
    const int some = std::min(count - done, ring_size - delay_slot_);
    for (int channel = 0; channel < channels_; ++channel) {
      std::swap_ranges(&dry[channel][done], &dry[channel][done] + some,
                       &delayed_[channel][delay_slot_]);
    }
    delay_slot_ = (delay_slot_ + some) % ring_size;
    done += some;
  }
}

void Effect::show_peak(std::atomic<float>& meter, float peak, int count) const {
  const auto kept = static_cast<float>(std::exp(-kLog10 * count / sample_rate_));
  meter.store(std::max(peak, kept * meter), std::memory_order_relaxed);
}

}  // namespace rtsvc
