#pragma once

#include <cstdint>
#ifdef __SSE2__
#include <xmmintrin.h>
#endif

namespace rtsvc {

// While it lives, this thread takes denormal numbers for zero. They are many times slower.
class FlushedDenormals {
 public:
  FlushedDenormals() : hosts_mode_(mode()) { set_mode(hosts_mode_ | kFlushBits); }
  ~FlushedDenormals() { set_mode(hosts_mode_); }
  FlushedDenormals(const FlushedDenormals&) = delete;
  FlushedDenormals& operator=(const FlushedDenormals&) = delete;

 private:
#ifdef __SSE2__
  static constexpr uint64_t kFlushBits = 0x8040;
  static uint64_t mode() { return _mm_getcsr(); }
  static void set_mode(uint64_t bits) { _mm_setcsr(static_cast<unsigned>(bits)); }
#elif defined(__aarch64__)
  static constexpr uint64_t kFlushBits = 1U << 24U;
  static uint64_t mode() {
    uint64_t bits = 0;
    asm volatile("mrs %0, fpcr" : "=r"(bits));
    return bits;
  }
  static void set_mode(uint64_t bits) { asm volatile("msr fpcr, %0" : : "r"(bits) : "memory"); }
#else
#error "The engine is written for x86-64 and 64-bit Arm."
#endif
  uint64_t hosts_mode_;
};

}  // namespace rtsvc
