#include "voice_library.hpp"

#include <algorithm>

#include "networks/filter_model.hpp"

namespace rtsvc {

VoiceLibrary::VoiceLibrary() : built_in_(shipped_model()), saved_state_(to_saved_state({})) {
  status_.built_in = voice_names(built_in_);
}

bool VoiceLibrary::open(const std::string& path) {
  try {
    install(read_folder(path));
    return true;
  } catch (const std::exception& error) {
    // The path comes last, as the window may cut a long message short.
    report_failure(std::string("Cannot open the voice: ") + error.what() + " (" + path + ")");
    return false;
  }
}

bool VoiceLibrary::restore(std::string_view state) {
  try {
    install(state.empty() ? std::nullopt : from_saved_state(state));
    return true;
  } catch (const std::exception& error) {
    report_failure(std::string("Cannot restore the project's voice: ") + error.what());
    // A newer plug-in may be able to read it, so saving the project again must not drop it.
    const std::lock_guard lock(mutex_);
    if (offered_ == nullptr) saved_state_ = state;
    return false;
  }
}

std::string VoiceLibrary::saved_state() const {
  const std::lock_guard lock(mutex_);
  return saved_state_;
}

VoiceLibrary::Status VoiceLibrary::status() const {
  const std::lock_guard lock(mutex_);
  return status_;
}

void VoiceLibrary::select(int slot, Options& options) {
  const Model* opened = nullptr;
  do {
    playing_ = opened = offered_.load();
  } while (opened != offered_);
  const bool wants_opened = slot >= kBuiltInSlots;
  options.model = wants_opened && opened != nullptr ? opened : &built_in_;
  if (wants_opened) slot = opened != nullptr ? slot - kBuiltInSlots : 0;
  options.voice = std::clamp(slot, 0, length(options.model->voices) - 1);
}

void VoiceLibrary::install(std::optional<ModelFiles> files) {
  if (files) files = up_to_date(std::move(*files));
  const auto model = files ? load_model(files->config, files->weights) : nullptr;
  std::string state = to_saved_state(files);
  Status status = {voice_names(built_in_), {}, files ? "Opened " + files->folder_name + "." : ""};
  if (model) status.opened = voice_names(*model);
  if (length(status.opened) > kOpenedSlots) {
    status.opened.resize(kOpenedSlots);
    status.message += " Only its first " + std::to_string(kOpenedSlots) + " voices are offered.";
  }

  const std::lock_guard lock(mutex_);
  if (model) alive_.push_back(model);
  offered_ = model.get();
  const Model* playing = playing_;
  const auto is_done = [&](const auto& own) { return own != model && own.get() != playing; };
  alive_.erase(std::remove_if(alive_.begin(), alive_.end(), is_done), alive_.end());
  saved_state_ = std::move(state);
  status_ = std::move(status);
}

void VoiceLibrary::report_failure(const std::string& message) {
  const std::lock_guard lock(mutex_);
  status_.message = message;
  status_.has_failed = true;
}

}  // namespace rtsvc
