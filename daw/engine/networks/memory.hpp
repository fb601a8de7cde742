#pragma once

#include "specs.hpp"

namespace rtsvc {

// The weighted mean of the values so far, in which earlier ones fade.
template <int Size>
class RunningMean {
 public:
  // All before fades by `forgetting` nepers. A zero counts among them with the weight `prior`.
  Vector<Size> next(const Vector<Size>& values, double weight, double forgetting, double prior) {
    const double kept = std::exp(-forgetting);
    weight_ = kept * weight_ + weight;
    const double scale = 1 / (weight_ + prior);
    Vector<Size> means;
    for (int n = 0; n < Size; ++n) {
      sums_[n] = kept * sums_[n] + weight * values[n];
      means[n] = static_cast<float>(scale * sums_[n]);
    }
    return means;
  }

  double weight() const { return weight_; }

 private:
  std::array<double, Size> sums_{};
  double weight_ = 0;
};

}  // namespace rtsvc
