// Small functions of numbers and of vectors.
#pragma once

#include <algorithm>
#include <cmath>

#include "kernels/kernels.hpp"
#include "specs.hpp"

namespace rtsvc {

template <class Values>
int length(const Values& values) {
  return static_cast<int>(values.size());
}

template <class Values>
void clear(Values& values) {
  std::fill(values.begin(), values.end(), typename Values::value_type{});
}

template <class Values>
void add(const Values& values, Values& out) {
  for (int n = 0; n < length(out); ++n) out[n] += values[n];
}

template <class Values>
float largest(const Values& values) {
  return *std::max_element(values.begin(), values.end());
}

template <class Values>
bool are_finite(const Values& values) {
  return std::isfinite(kernels().sum(values.data(), length(values)));
}

template <class Number>
Number square(Number value) {
  return value * value;
}

inline float sigmoid(float x) { return 1 / (1 + std::exp(std::min(-x, 16.F))); }

// The part of a cycle, from 0 to 1 for a negative phase too.
inline double wrapped(double cycles) { return cycles - std::floor(cycles); }

// `values` at a fractional index, which lies before the last.
inline float interpolated(const float* values, float position) {
  const int below = static_cast<int>(position);
  const float share = position - static_cast<float>(below);
  return values[below] + share * (values[below + 1] - values[below]);
}

inline void log10_each(float* values, int count) {
  kernels().log(values, count);
  for (int n = 0; n < count; ++n) values[n] *= static_cast<float>(1 / kLog10);
}

inline void tanh_each(float* values, int count) {
  for (int n = 0; n < count; ++n) values[n] *= 2;
  kernels().sigmoid(values, count);
  for (int n = 0; n < count; ++n) values[n] = 2 * values[n] - 1;
}

// Fill `out` with a line that passes zero at the index `origin`.
inline void fill_line(float step, int origin, int count, float* out) {
  for (int n = 0; n < count; ++n) out[n] = static_cast<float>(n - origin) * step;
}

}  // namespace rtsvc
