#pragma once

#include <vector>

#include "dsp/vectors.hpp"

namespace rtsvc {

// A matrix that keeps of each row only the stretch that is not zero.
class BandedMatrix {
 public:
  void add_row(int first_column, const std::vector<double>& weights) {
    rows_.push_back({first_column, length(weights_), length(weights)});
    for (const double weight : weights) weights_.push_back(static_cast<float>(weight));
  }

  void multiply(const float* values, float* out) const {
    const auto dot = kernels().dot;
    for (const Span& row : rows_) {
      *out++ = dot(weights_.data() + row.first_weight, values + row.first_column, row.count);
    }
  }

 private:
  struct Span {
    int first_column, first_weight, count;
  };
  std::vector<Span> rows_;
  std::vector<float> weights_;
};

}  // namespace rtsvc
