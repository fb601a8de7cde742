#pragma once

#include <atomic>
#include <mutex>

#include "store/store.hpp"

namespace rtsvc {

// The built-in voices, and after them those of one opened model.
//
// `select` is for the audio thread, and never waits. The rest is for any other thread.
class VoiceLibrary {
 public:
  static constexpr int kBuiltInSlots = 4, kOpenedSlots = 4;

  struct Status {
    std::vector<std::string> built_in, opened;
    // What came of the last `open` or `restore`.
    std::string message;
    bool has_failed = false;
  };

  VoiceLibrary();

  // If either fails, the voices stay as they were, and `status` says why.
  bool open(const std::string& path);
  bool restore(std::string_view state);
  std::string saved_state() const;
  Status status() const;

  // Set the options' model and voice. They are valid until the next call. An empty slot gives the
  // opened model's last voice, or with no such model the first built-in one.
  void select(int slot, Options& options);

 private:
  void install(std::optional<ModelFiles> files);
  void report_failure(const std::string& message);

  const Model& built_in_;
  // The newest model, and a hazard pointer to the one that the audio thread may still be reading.
  std::atomic<const Model*> offered_{nullptr}, playing_{nullptr};

  mutable std::mutex mutex_;
  std::vector<std::shared_ptr<const Model>> alive_;
  std::string saved_state_;
  Status status_;
};

}  // namespace rtsvc
