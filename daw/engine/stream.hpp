#pragma once

#include <memory>

#include "options.hpp"

namespace rtsvc {

// The shipped chain on one channel. Only its constructor allocates.
class Stream {
 public:
  static constexpr int kMinRate = 8'000, kMaxRate = 192'000;

  // The rate must lie within those two.
  explicit Stream(int sample_rate);
  ~Stream();

  int latency_samples() const;
  // The pitch of the last frame, and 0 if it was unvoiced.
  float f0_hz() const;
  // Forget all input so far.
  void reset();
  // Any number of finite samples in, and as many out. How the input is cut changes nothing, and
  // `out` may be `in`. The options' model is not used after the call.
  void process(const Options& options, const float* in, float* out, int count);

 private:
  class Chain;
  std::unique_ptr<Chain> chain_;
};

}  // namespace rtsvc
