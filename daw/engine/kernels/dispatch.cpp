#include <cstdlib>
#include <cstring>

#include "kernels/kernels.hpp"

namespace rtsvc {
namespace {

const Kernels& fastest_kernels() {
#ifdef __x86_64__
  const char* asked = std::getenv("RTSVC_VECTOR_CODE");
  const bool wants_baseline = asked != nullptr && std::strcmp(asked, "baseline") == 0;
  __builtin_cpu_init();
  if (!wants_baseline && __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) {
    return avx2::kKernels;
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
