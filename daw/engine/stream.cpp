#include "stream.hpp"

#include "analysis/causal_pitch.hpp"
#include "analysis/cheaptrick.hpp"
#include "analysis/loudness.hpp"
#include "analysis/mfcc.hpp"
#include "analysis/pitch_marks.hpp"
#include "networks/converter.hpp"
#include "networks/transposition.hpp"
#include "synthesis/filtering.hpp"
#include "synthesis/levelling.hpp"
#include "synthesis/psola.hpp"

namespace rtsvc {

// A frame is computed as soon as all that it reads has come, and makes the hop up to its centre.
class Stream::Chain {
 public:
  explicit Chain(int sample_rate)
      : sample_rate_(sample_rate),
        // No part reads further back than 27 ms and a few taps, or further on than CheapTrick.
        behind_(3 * longest_hop(sample_rate)),
        ahead_(CheapTrick::reach_samples(sample_rate)),
        audio_(behind_ + 1 + ahead_),
        ready_(latency_samples() + longest_hop(sample_rate)),
        tracker_(sample_rate),
        marks_(sample_rate),
        loudness_(sample_rate),
        envelope_(sample_rate),
        mfcc_(sample_rate),
        world_mel_(sample_rate),
        shifter_(sample_rate),
        filter_(sample_rate),
        leveller_(sample_rate) {
    reset();
  }

  int latency_samples() const { return ahead_ + longest_hop(sample_rate_); }
  float f0_hz() const { return heard_.f0_hz; }

  void reset() {
    clear(audio_);
    clear(ready_);
    filled_ = behind_;
    ready_begin_ = 0;
    ready_end_ = latency_samples();
    frame_ = 0;
    heard_ = {};
    tracker_.reset();
    marks_.reset();
    loudness_.reset();
    transposition_ = {};
    converter_.reset();
    shifter_.reset();
    filter_.reset();
    leveller_.reset();
  }

  void process(const Options& options, const float* in, float* out, int count) {
    for (int done = 0; done < count;) {
      const int some = std::min(count - done, length(audio_) - filled_);
      std::copy_n(in + done, some, &audio_[filled_]);
      filled_ += some;
      if (filled_ == length(audio_)) advance(options);
      std::copy_n(&ready_[ready_begin_], some, out + done);
      ready_begin_ += some;
      done += some;
    }
  }

 private:
  int64_t centre_of(int64_t frame) const {
    return std::max<int64_t>(frame, 0) * sample_rate_ / kFrameRate;
  }
  int hop_before(int64_t frame) const {
    return static_cast<int>(centre_of(frame) - centre_of(frame - 1));
  }

  // Queue the frame's output, and drop the audio that the next no longer reads.
  void advance(const Options& options) {
    if (ready_begin_ > 0)
      std::copy(ready_.data() + ready_begin_, ready_.data() + ready_end_, ready_.data());
    ready_end_ -= std::exchange(ready_begin_, 0);
    const int hop = hop_before(frame_);
    compute(options, hop, &ready_[ready_end_]);
    ready_end_ += hop;
    const int next_hop = hop_before(++frame_);
    std::copy(audio_.begin() + next_hop, audio_.end(), audio_.begin());
    filled_ -= next_hop;
  }

  void compute(const Options& options, int hop, float* out) {
    const float *centre = &audio_[behind_], *dry = centre - hop;
    const float f0_hz = heard_.f0_hz = tracker_.next(options.model->tracker, centre);
    const float level_db = loudness_.next(centre, std::max(hop, 1));
    const float register_hz = options.model->voices[options.voice].register_hz;
    heard_.target_hz = transposition_.next(f0_hz, level_db, register_hz, options);
    heard_.mfcc_before = std::exchange(heard_.mfcc, mfcc_.at(centre));
    if (frame_ == 0) heard_.mfcc_before = heard_.mfcc;
    if (frame_ % 2 == 0) {
      heard_.mel = world_mel_.compress(envelope_.log_envelope(centre, f0_hz));
      converter_.step(heard_, options);
    }
    const FilterControls& controls = converter_.controls();
    const float phase = marks_.next(centre, f0_hz);
    shifter_.shift_hop(dry, hop, {f0_hz, heard_.target_hz, phase, controls.grain_speed}, out);
    filter_.apply(controls.gains, out, hop);
    leveller_.apply(dry, controls.level_change, out, hop);
  }

  int sample_rate_, behind_, ahead_;
  // The input around the next frame's centre, and the output that is still to be handed out.
  std::vector<float> audio_, ready_;
  int filled_ = 0, ready_begin_ = 0, ready_end_ = 0;
  int64_t frame_ = 0;
  StepFeatures heard_{};

  pitch::CausalTracker tracker_;
  PitchMarks marks_;
  OnePoleLoudness loudness_;
  CheapTrick envelope_;
  MfccAnalyzer mfcc_;
  WorldMelEncoder world_mel_;
  Transposition transposition_;
  Converter converter_;
  Psola shifter_;
  MinimumPhaseFilter filter_;
  Leveller leveller_;
};

Stream::Stream(int sample_rate) : chain_(std::make_unique<Chain>(sample_rate)) {}
Stream::~Stream() = default;
int Stream::latency_samples() const { return chain_->latency_samples(); }
float Stream::f0_hz() const { return chain_->f0_hz(); }
void Stream::reset() { chain_->reset(); }
void Stream::process(const Options& options, const float* in, float* out, int count) {
  chain_->process(options, in, out, count);
}

}  // namespace rtsvc
