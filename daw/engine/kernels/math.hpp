// Elementary functions and sums. The C library's would not vectorize.
#pragma once

#include "kernels/simd.hpp"

namespace rtsvc::RTSVC_INSTRUCTIONS {

constexpr float kLog2 = 0.69314718056F;

// A power of two times Taylor's series.
inline Floats exp(Floats exponent) {
  const Floats held = at_most(at_least(exponent, spread(-87)), spread(87));
  const Floats rounded = held * (1 / kLog2) + kRounder, x = held - (rounded - kRounder) * kLog2;
  const Floats tail = 1.F / 6 + x * (1.F / 24 + x * (1.F / 120 + x * (1.F / 720)));
  const auto power = bits_as<Floats>((bits_as<Words>(rounded) + 127U) << 23U);
  return (1.F + x + x * x * (0.5F + x * tail)) * power;
}

// The exponent, and the series of atanh for a mantissa around one.
inline Floats log(Floats value) {
  constexpr uint32_t kRootHalfBits = 0x3F3504F3;
  const auto bits = bits_as<Words>(value);
  const Integers exponent = bits_as<Integers>(bits - kRootHalfBits) >> 23;
  const auto mantissa = bits_as<Floats>(bits - (bits_as<Words>(exponent) << 23U));
  const Floats x = (mantissa - 1.F) / (mantissa + 1.F), xx = x * x;
  const Floats series = x * (2.F + xx * (2.F / 3 + xx * (2.F / 5 + xx * (2.F / 7))));
  return series + __builtin_convertvector(exponent, Floats) * kLog2;
}

inline Floats sigmoid(Floats x) { return 1.F / (1.F + exp(at_most(-x, spread(16)))); }

// Taylor's series around the nearest half cycle.
inline Floats sin_cycles(Floats cycles) {
  const Floats halves = cycles + cycles + kRounder;
  const Floats x = (cycles - 0.5F * (halves - kRounder)) * static_cast<float>(2 * kPi), xx = x * x;
  const Floats tail = -1.F / 5040 + xx * (1.F / 362880 - xx * (1 / 39916800.F));
  const Floats series = x + x * xx * (-1.F / 6 + xx * (1.F / 120 + xx * tail));
  return bits_as<Floats>(bits_as<Words>(series) ^ (bits_as<Words>(halves) << 31U));
}

inline Floats cos_cycles(Floats cycles) {
  return sin_cycles(0.25F - magnitude(cycles - ((cycles + kRounder) - kRounder)));
}

template <Floats (*Function)(Floats)>
void each(float* values, int count) {
  if (count < kLanes) {
    for (int n = 0; n < count; ++n) values[n] = Function(spread(values[n]))[0];
    return;
  }
  // The last vector may overlap the one before, so it is read first.
  const Floats last = Function(load(values + count - kLanes));
  for (int n = 0; n + kLanes < count; n += kLanes) store(Function(load(values + n)), values + n);
  store(last, values + count - kLanes);
}

inline float sum(const float* values, int count) {
  Floats lanes{};
  int n = 0;
  for (; n + kLanes <= count; n += kLanes) lanes += load(values + n);
  float total = summed(lanes);
  for (; n < count; ++n) total += values[n];
  return total;
}

inline float dot(const float* left, const float* right, int count) {
  if (count < kLanes) {
    float total = 0;
    for (int n = 0; n < count; ++n) total += left[n] * right[n];
    return total;
  }
  // The first vector overlaps the second, and counts only for the lanes before it.
  const int rest = count % kLanes;
  Floats lanes = lane_numbers(EachLane{}) < rest ? load(left) * load(right) : Floats{};
  for (int n = rest; n < count; n += kLanes) lanes += load(left + n) * load(right + n);
  return summed(lanes);
}

inline float peak(const float* values, int count) {
  Floats lanes{};
  int n = 0;
  for (; n + kLanes <= count; n += kLanes) lanes = at_least(magnitude(load(values + n)), lanes);
  for (; n < count; ++n) lanes = at_least(magnitude(spread(values[n])), lanes);
  float most = 0;
  for (int lane = 0; lane < kLanes; ++lane) most = lanes[lane] > most ? lanes[lane] : most;
  return most;
}

}  // namespace rtsvc::RTSVC_INSTRUCTIONS
