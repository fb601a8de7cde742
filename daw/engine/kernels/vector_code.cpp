// One instruction set's kernels: RTSVC_LANES is 16 for AVX-512, 8 for AVX2, and 4 for the baseline.
//
// All shared headers come before the pragma. With a compiler flag in its place, the linker could
// pick this file's AVX copy of an inline function for callers on any processor.
#include <array>
#include <cmath>
#include <complex>
#include <cstring>
#include <utility>
#include <vector>
#if RTSVC_LANES > 4
#include <immintrin.h>
#elif defined(__SSE2__)
#include <emmintrin.h>
#endif

#include "kernels/kernels.hpp"
#include "specs.hpp"

#if RTSVC_LANES == 16
#define RTSVC_INSTRUCTIONS avx512
#define RTSVC_TARGET "avx2,fma,avx512f,avx512bw,avx512dq,avx512vl"
#elif RTSVC_LANES == 8
#define RTSVC_INSTRUCTIONS avx2
#define RTSVC_TARGET "avx2,fma"
#else
#define RTSVC_INSTRUCTIONS baseline
#endif

#define RTSVC_PRAGMA(words) _Pragma(#words)
#ifdef __clang__
#define RTSVC_USE(features) \
  RTSVC_PRAGMA(clang attribute push(__attribute__((target(features))), apply_to = function))
#else
#define RTSVC_USE(features) RTSVC_PRAGMA(GCC target(features))
#endif
#ifdef RTSVC_TARGET
RTSVC_USE(RTSVC_TARGET)
#endif

#include "kernels/fft.hpp"
#include "kernels/grain_reading.hpp"
#include "kernels/math.hpp"
#include "kernels/matrices.hpp"

namespace rtsvc::RTSVC_INSTRUCTIONS {

const Kernels kKernels = {
    new_fft, each<exp>, each<log>,   each<sigmoid>, each<sin_cycles>, each<cos_cycles>, sum,
    dot,     peak,      add_product, convolve,      quantize,         int16_matvec,     read_grains,
};

}  // namespace rtsvc::RTSVC_INSTRUCTIONS

#if defined(RTSVC_TARGET) && defined(__clang__)
#pragma clang attribute pop
#endif
