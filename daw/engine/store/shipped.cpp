// The shipped model's files, which the assembler takes in from RTSVC_SHIPPED_FOLDER.
#include "store/store.hpp"

#if defined(__APPLE__)
#define RTSVC_CONSTANTS ".const_data"
#elif defined(_WIN32)
#define RTSVC_CONSTANTS ".section .rdata,\"dr\""
#else
#define RTSVC_CONSTANTS ".section .rodata"
#endif

asm(RTSVC_CONSTANTS "\nrtsvc_config:\n.incbin \"" RTSVC_SHIPPED_FOLDER
                    "/config.json\""
                    "\nrtsvc_weights:\n.incbin \"" RTSVC_SHIPPED_FOLDER
                    "/model.safetensors\""
                    "\nrtsvc_end:\n.byte 0\n.text");

#pragma GCC visibility push(hidden)
extern const char kShippedConfig[] asm("rtsvc_config");
extern const char kShippedWeights[] asm("rtsvc_weights");
extern const char kShippedEnd[] asm("rtsvc_end");
#pragma GCC visibility pop

namespace rtsvc {
namespace {

std::string_view bytes_between(const char* begin, const char* end) {
  return {begin, reinterpret_cast<uintptr_t>(end) - reinterpret_cast<uintptr_t>(begin)};
}

}  // namespace

std::string_view shipped_config() { return bytes_between(kShippedConfig, kShippedWeights); }
std::string_view shipped_weights() { return bytes_between(kShippedWeights, kShippedEnd); }

const Model& shipped_model() {
  static const auto kModel = load_model(shipped_config(), shipped_weights());
  return *kModel;
}

}  // namespace rtsvc
