// Counts the calls to the C library that an audio thread must not make. It needs glibc.
#pragma once

namespace rtsvc {

struct ForbiddenCalls {
  int memory = 0, locks = 0, files = 0;
};

// Until the next call, this thread's are added to `counts`. Null stops the watch.
void watch_calls(ForbiddenCalls* counts);

}  // namespace rtsvc
