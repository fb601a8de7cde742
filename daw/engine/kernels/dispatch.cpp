#include <cstdlib>
#include <string_view>

#include "kernels/kernels.hpp"

namespace rtsvc {
namespace {

const Kernels& fastest_kernels() {
#ifdef __x86_64__
  const char* asked = std::getenv("RTSVC_VECTOR_CODE");
  const std::string_view limit = asked == nullptr ? "" : asked;
  __builtin_cpu_init();
  if (limit != "baseline" && __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) {
    // VBMI2 is not used. It rules out the early processors that slow their clock for AVX-512.
    const bool is_wide = __builtin_cpu_supports("avx512vbmi2") &&
                         __builtin_cpu_supports("avx512bw") && __builtin_cpu_supports("avx512dq") &&
                         __builtin_cpu_supports("avx512vl");
    return is_wide && limit != "avx2" ? avx512::kKernels : avx2::kKernels;
  }
#endif
  return baseline::kKernels;
}

}  // namespace

const Kernels& kernels() {
  static const Kernels& chosen = fastest_kernels();
  return chosen;
}

}  // namespace rtsvc
