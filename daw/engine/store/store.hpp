// Where models come from. What fails here throws a `ModelError`.
#pragma once

#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "options.hpp"
#include "store/model_error.hpp"

namespace rtsvc {

// The bytes of a folder's config.json and model.safetensors.
struct ModelFiles {
  std::string folder_name, config, weights;
};

// `path` is in UTF-8, and names the folder or any file in it.
ModelFiles read_folder(const std::string& path);
// What an earlier release stored, in the form that `load_model` reads and a project keeps.
ModelFiles up_to_date(ModelFiles files);
std::shared_ptr<const Model> load_model(std::string_view config, std::string_view weights);
std::vector<std::string> voice_names(const Model& model);
// The one that the build took in. It is loaded once, for all instances.
const Model& shipped_model();
std::string_view shipped_config();
std::string_view shipped_weights();

// What a project keeps of the opened model: all of it, so that the folder may go.
std::string to_saved_state(const std::optional<ModelFiles>& files);
std::optional<ModelFiles> from_saved_state(std::string_view state);

}  // namespace rtsvc
