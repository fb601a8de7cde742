// One instruction set's kernels: AVX2's with RTSVC_AVX2, and otherwise SSE2's or NEON's.
//
// All shared headers come before the pragma. With a compiler flag in its place, the linker could
// pick this file's AVX2 copy of an inline function for callers on any processor.
#include <array>
#include <cmath>
#include <complex>
#include <cstring>
#include <utility>
#include <vector>
#ifdef RTSVC_AVX2
#include <immintrin.h>
#elif defined(__SSE2__)
#include <emmintrin.h>
#endif

#include "kernels/kernels.hpp"
#include "specs.hpp"

#ifndef RTSVC_AVX2
#define RTSVC_INSTRUCTIONS baseline
#else
#define RTSVC_INSTRUCTIONS avx2
#ifdef __clang__
#pragma clang attribute push(__attribute__((target("avx2,fma"))), apply_to = function)
#else
#pragma GCC push_options
#pragma GCC target("avx2,fma")
#endif
#endif

#include "kernels/fft.hpp"
#include "kernels/grain_reading.hpp"
#include "kernels/math.hpp"
#include "kernels/matrices.hpp"

namespace rtsvc::RTSVC_INSTRUCTIONS {

const Kernels kKernels = {
    kName, new_fft, each<exp>, each<log>,   each<sigmoid>, each<sin_cycles>, each<cos_cycles>,
    sum,   dot,     peak,      add_product, quantize,      int16_matvec,     read_grains,
};

}  // namespace rtsvc::RTSVC_INSTRUCTIONS

#ifdef RTSVC_AVX2
#ifdef __clang__
#pragma clang attribute pop
#else
#pragma GCC pop_options
#endif
#endif
