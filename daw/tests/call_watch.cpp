// Each function here takes the place of glibc's for the whole process, and passes the call on.
// The headers that declare them are left out, so that all can have one loose signature.
#include "call_watch.hpp"

#ifdef __linux__
#include <dlfcn.h>
#endif

namespace rtsvc {
namespace {
thread_local ForbiddenCalls* watched = nullptr;
}

void watch_calls(ForbiddenCalls* counts) { watched = counts; }

}  // namespace rtsvc

#ifdef __GLIBC__
#define RTSVC_WATCH(kind, name)                                                  \
  extern "C" long watched_##name(long, long, long, long, long, long) asm(#name); \
  long watched_##name(long a, long b, long c, long d, long e, long f) {          \
    static void* next = nullptr;                                                 \
    if (next == nullptr) next = dlsym(RTLD_NEXT, #name);                         \
    if (rtsvc::watched != nullptr) ++rtsvc::watched->kind;                       \
    return reinterpret_cast<decltype(&watched_##name)>(next)(a, b, c, d, e, f);  \
  }

RTSVC_WATCH(memory, malloc)
RTSVC_WATCH(memory, calloc)
RTSVC_WATCH(memory, realloc)
RTSVC_WATCH(memory, aligned_alloc)
RTSVC_WATCH(memory, posix_memalign)
RTSVC_WATCH(memory, free)
RTSVC_WATCH(memory, mmap)
RTSVC_WATCH(locks, pthread_mutex_lock)
RTSVC_WATCH(locks, pthread_rwlock_rdlock)
RTSVC_WATCH(locks, pthread_rwlock_wrlock)
RTSVC_WATCH(locks, pthread_spin_lock)
RTSVC_WATCH(locks, sem_wait)
RTSVC_WATCH(locks, __cxa_guard_acquire)
RTSVC_WATCH(files, open)
RTSVC_WATCH(files, open64)
RTSVC_WATCH(files, openat)
RTSVC_WATCH(files, fopen)
RTSVC_WATCH(files, fopen64)
RTSVC_WATCH(files, stat)
RTSVC_WATCH(files, read)
RTSVC_WATCH(files, write)
RTSVC_WATCH(files, vfprintf)
#endif
