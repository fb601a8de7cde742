// Products of float matrices, and of a 16-bit matrix with a vector.
#pragma once

#include "kernels/simd.hpp"

namespace rtsvc::RTSVC_INSTRUCTIONS {

// A tile of sums that stays in registers.
template <int Rows, int Vectors>
inline void add_tile(const float* left, const float* right, ProductShape shape, float* out) {
  Floats sums[Rows][Vectors] = {};
  for (int n = 0; n < shape.inner; ++n, right += shape.columns) {
    for (int row = 0; row < Rows; ++row) {
      const Floats factor = spread(left[row * shape.inner + n]);
      for (int at = 0; at < Vectors; ++at) sums[row][at] += factor * load(right + at * kLanes);
    }
  }
  for (int row = 0; row < Rows; ++row, out += shape.columns) {
    for (int at = 0; at < Vectors; ++at) {
      store(load(out + at * kLanes) + sums[row][at], out + at * kLanes);
    }
  }
}

template <int Rows, int Vectors>
inline void add_rows(const float* left, const float* right, ProductShape shape, float* out) {
  int column = 0;
  for (; column + Vectors * kLanes <= shape.columns; column += Vectors * kLanes) {
    add_tile<Rows, Vectors>(left, right + column, shape, out + column);
  }
  for (; column < shape.columns; column += kLanes) {
    add_tile<Rows, 1>(left, right + column, shape, out + column);
  }
}

inline void add_product(const float* left, const float* right, ProductShape shape, float* out) {
  int row = 0;
  for (; row + 4 <= shape.rows; row += 4) {
    add_rows<4, 2>(left + row * shape.inner, right, shape, out + row * shape.columns);
  }
  for (; row < shape.rows; ++row) {
    add_rows<1, 4>(left + row * shape.inner, right, shape, out + row * shape.columns);
  }
}

inline void quantize(const float* values, int count, float gain, int16_t* out) {
  for (int n = 0; n < count; ++n) {
    out[n] = static_cast<int16_t>(bits_as<uint32_t>(gain * values[n] + kRounder));
  }
}

// In each lane, the dot product of two pairs of 16-bit integers.
inline Words pair_products(Words left, Words right) {
#ifdef RTSVC_AVX2
  return bits_as<Words>(_mm256_madd_epi16(bits_as<__m256i>(left), bits_as<__m256i>(right)));
#elif defined(__SSE2__)
  return bits_as<Words>(_mm_madd_epi16(bits_as<__m128i>(left), bits_as<__m128i>(right)));
#else
  const auto upper = [](Words pairs) { return bits_as<Words>(bits_as<Integers>(pairs) >> 16); };
  return upper(left) * upper(right) + upper(left << 16U) * upper(right << 16U);
#endif
}

inline void int16_matvec(const int16_t* weights, const int16_t* inputs, int pairs, int tiles,
                         float* out) {
  constexpr int kVectors = kTileOutputs / kLanes;
  for (int tile = 0; tile < tiles; ++tile, out += kTileOutputs) {
    Words sums[kVectors] = {};
    for (int pair = 0; pair < pairs; ++pair, weights += 2 * kTileOutputs) {
      const Words both = Words{} + load<uint32_t>(inputs + 2 * pair);
      for (int at = 0; at < kVectors; ++at) {
        sums[at] += pair_products(load<Words>(weights + 2 * at * kLanes), both);
      }
    }
    for (int at = 0; at < kVectors; ++at) {
      store(__builtin_convertvector(bits_as<Integers>(sums[at]), Floats), out + at * kLanes);
    }
  }
}

}  // namespace rtsvc::RTSVC_INSTRUCTIONS
