// Vectors as wide as the instruction set's. Like its neighbours, it is part of vector_code.cpp.
#pragma once

namespace rtsvc::RTSVC_INSTRUCTIONS {

constexpr int kLanes = RTSVC_LANES;

using Floats = float __attribute__((vector_size(4 * kLanes)));
using Words = uint32_t __attribute__((vector_size(4 * kLanes)));
using Integers = int32_t __attribute__((vector_size(4 * kLanes)));
using EachLane = std::make_integer_sequence<int, kLanes>;

// Adding it rounds a float under 2^22 to a whole number, which is then in the sum's lowest bits.
constexpr float kRounder = 12582912.0F;

template <class To, class From>
inline To bits_as(From value) {
  return __builtin_bit_cast(To, value);
}

inline Floats spread(float value) { return value - Floats{}; }

template <class Lanes = Floats>
inline Lanes load(const void* from) {
  Lanes lanes;
  std::memcpy(&lanes, from, sizeof lanes);
  return lanes;
}

template <class Lanes>
inline void store(Lanes lanes, float* to) {
  std::memcpy(to, &lanes, sizeof lanes);
}

inline Floats at_least(Floats values, Floats least) { return values > least ? values : least; }
inline Floats at_most(Floats values, Floats most) { return values < most ? values : most; }
inline Floats magnitude(Floats values) {
  return bits_as<Floats>(bits_as<Words>(values) & 0x7FFFFFFFU);
}

template <int... Lane>
inline Integers lane_numbers(std::integer_sequence<int, Lane...> /*lanes*/) {
  return Integers{Lane...};
}

template <int Mask, int... Lane>
inline Floats swapped(Floats values, std::integer_sequence<int, Lane...> /*lanes*/) {
  return __builtin_shufflevector(values, values, (Lane ^ Mask)...);
}

inline Floats reversed(Floats values) { return swapped<kLanes - 1>(values, EachLane{}); }

inline float summed(Floats values) {
  if constexpr (kLanes >= 16) values += swapped<8 % kLanes>(values, EachLane{});
  if constexpr (kLanes >= 8) values += swapped<4 % kLanes>(values, EachLane{});
  values += swapped<2>(values, EachLane{});
  return values[0] + values[1];
}

// The even (0) or the odd (1) lanes of both.
template <int Parity, int... Lane>
inline Floats unzipped(Floats first, Floats second, std::integer_sequence<int, Lane...> /*lanes*/) {
  return __builtin_shufflevector(first, second, (2 * Lane + Parity)...);
}

// The lower (0) or the upper (1) halves of both, lane by lane in turn.
template <int Half, int... Lane>
inline Floats zipped(Floats even, Floats odd, std::integer_sequence<int, Lane...> /*lanes*/) {
  return __builtin_shufflevector(even, odd, (Half * kLanes / 2 + Lane / 2 + Lane % 2 * kLanes)...);
}

inline void transpose(Floats (&rows)[kLanes]) {
#pragma GCC unroll 4
  for (int round = 1; round < kLanes; round *= 2) {
    Floats next[kLanes];
    for (int row = 0; row < kLanes / 2; ++row) {
      next[2 * row] = zipped<0>(rows[row], rows[row + kLanes / 2], EachLane{});
      next[2 * row + 1] = zipped<1>(rows[row], rows[row + kLanes / 2], EachLane{});
    }
    for (int row = 0; row < kLanes; ++row) rows[row] = next[row];
  }
}

}  // namespace rtsvc::RTSVC_INSTRUCTIONS
