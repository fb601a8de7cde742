#pragma once

namespace rtsvc {

// A gain that reaches each new target along a straight line.
class Ramp {
 public:
  // It takes `samples` to get there, and with none it jumps.
  void aim(float target, int samples) {
    if (target == target_ && samples > 0) return;
    step_ = samples > 0 ? (target - value()) / static_cast<float>(samples) : 0;
    target_ = target;
    left_ = samples;
  }

  float next() {
    if (left_ > 0) --left_;
    return value();
  }

 private:
  float value() const { return target_ - step_ * static_cast<float>(left_); }

  float target_ = 0, step_ = 0;
  int left_ = 0;
};

}  // namespace rtsvc
