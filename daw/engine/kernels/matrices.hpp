// Products of float matrices and of a 16-bit matrix with a vector, and a depthwise convolution.
#pragma once

#include "kernels/simd.hpp"

namespace rtsvc::RTSVC_INSTRUCTIONS {

// For the last columns of a row, where a whole vector would not fit.
using Narrow =
    float __attribute__((vector_size(4 * (kLanes < kColumnStep ? kLanes : kColumnStep))));

// Tiles of sums that stay in registers, from `column` on while they fit. It gives the next column.
template <int Rows, int Vectors, class Lanes = Floats>
inline int add_tiles(const float* left, const float* right, ProductShape shape, int column,
                     float* out) {
  constexpr int kWidth = sizeof(Lanes) / sizeof(float);
  for (; column + Vectors * kWidth <= shape.columns; column += Vectors * kWidth) {
    Lanes sums[Rows][Vectors] = {};
    const float* weights = right + column;
    for (int n = 0; n < shape.inner; ++n, weights += shape.columns) {
      for (int row = 0; row < Rows; ++row) {
        const float factor = left[row * shape.inner + n];
        for (int at = 0; at < Vectors; ++at)
          sums[row][at] += factor * load<Lanes>(weights + at * kWidth);
      }
    }
    for (int row = 0; row < Rows; ++row) {
      float* own = out + row * shape.columns + column;
      for (int at = 0; at < Vectors; ++at)
        store(load<Lanes>(own + at * kWidth) + sums[row][at], own + at * kWidth);
    }
  }
  return column;
}

template <int Rows, int Vectors>
inline void add_rows(const float* left, const float* right, ProductShape shape, float* out) {
  int column = add_tiles<Rows, Vectors>(left, right, shape, 0, out);
  column = add_tiles<Rows, 1>(left, right, shape, column, out);
  if constexpr (kLanes > kColumnStep) add_tiles<Rows, 1, Narrow>(left, right, shape, column, out);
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

inline void convolve(const float* const* frames, const float* taps, const float* bias, int count,
                     float* out) {
  for (int first = 0; first < kConvolvedChannels; first += kLanes) {
    const float* const sources[] = {frames[0] + first, frames[1] + first, frames[2] + first};
    Floats weights[9];
    for (int tap = 0; tap < 9; ++tap) weights[tap] = load(taps + tap * kConvolvedChannels + first);
    for (int row = 0; row < count; ++row) {
      Floats total = load(bias + first);
      for (int tap = 0; tap < 9; ++tap) {
        total += weights[tap] * load(sources[tap / 3] + (row + tap % 3) * kConvolvedChannels);
      }
      store(at_least(total, Floats{}), out + row * kConvolvedChannels + first);
    }
  }
}

inline void quantize(const float* values, int count, float gain, int16_t* out) {
  for (int n = 0; n < count; ++n) {
    out[n] = static_cast<int16_t>(bits_as<uint32_t>(gain * values[n] + kRounder));
  }
}

// In each lane, the dot product of two pairs of 16-bit integers.
inline Words pair_products(Words left, Words right) {
#if RTSVC_LANES == 16
  return bits_as<Words>(_mm512_madd_epi16(bits_as<__m512i>(left), bits_as<__m512i>(right)));
#elif RTSVC_LANES == 8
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
