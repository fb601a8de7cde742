// The loops that take most of the time. They are compiled once for each instruction set.
#pragma once

#include <cstdint>

namespace rtsvc {

// Of a power of two of samples, from 256 on. A spectrum has `size / 2 + 1` bins.
class RealFft {
 public:
  virtual ~RealFft() = default;
  virtual void forward(const float* signal, float* real, float* imaginary) = 0;
  // It undoes `forward`, scale included.
  virtual void inverse(const float* real, const float* imaginary, float* signal) = 0;
};

// Of a product of (rows, inner) by (inner, columns). `columns` is a multiple of `kColumnStep`.
struct ProductShape {
  int rows, inner, columns;
};
constexpr int kColumnStep = 8;
constexpr int kConvolvedChannels = 16;
// A 16-bit matrix is laid out as (tiles, pairs of inputs, kTileOutputs, 2).
constexpr int kTileOutputs = 32;
// A grain is read through sincs of `kTaps` samples, at `kLeadSteps` places between two samples.
constexpr int kTaps = 16, kLeadBits = 8, kLeadSteps = 1 << kLeadBits;

struct Kernels {
  RealFft* (*new_fft)(int size);

  // These work in place. `exp` stays within float's normal range, and `log` needs that range.
  void (*exp)(float* values, int count);
  void (*log)(float* values, int count);
  void (*sigmoid)(float* values, int count);
  void (*sin_cycles)(float* values, int count);
  void (*cos_cycles)(float* values, int count);

  float (*sum)(const float* values, int count);
  float (*dot)(const float* left, const float* right, int count);
  float (*peak)(const float* values, int count);

  void (*add_product)(const float* left, const float* right, ProductShape shape, float* out);
  // The ReLU of a depthwise convolution over 3 frames and 3 neighbours among `count` + 2 rows.
  void (*convolve)(const float* const* frames, const float* taps, const float* bias, int count,
                   float* out);
  void (*quantize)(const float* values, int count, float gain, int16_t* out);
  void (*int16_matvec)(const int16_t* weights, const int16_t* inputs, int pairs, int tiles,
                       float* out);
  // Each output sample has two `leads`, in steps from its own time, and two `weights`.
  void (*read_grains)(const float* audio, const int32_t* leads, const float* weights,
                      const float* interpolators, int count, float* out);
};

// The fastest that this processor runs, unless RTSVC_VECTOR_CODE holds it to baseline or avx2.
const Kernels& kernels();

namespace baseline {
extern const Kernels kKernels;
}
namespace avx512 {
extern const Kernels kKernels;
}
namespace avx2 {
extern const Kernels kKernels;
}

}  // namespace rtsvc
