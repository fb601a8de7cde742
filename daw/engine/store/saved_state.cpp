#include "store/base64.hpp"
#include "store/json.hpp"
#include "store/store.hpp"

namespace rtsvc {

constexpr int kStateVersion = 1;

std::string to_saved_state(const std::optional<ModelFiles>& files) {
  Json state = Json::object();
  state["format_version"] = kStateVersion;
  if (files) {
    Json& model = state["model"];
    model["folder_name"] = files->folder_name;
    model["config"] = to_base64(files->config);
    model["weights"] = to_base64(files->weights);
  }
  // In ASCII, which every format passes on unchanged.
  return state.dump(-1, ' ', true, Json::error_handler_t::replace);
}

std::optional<ModelFiles> from_saved_state(std::string_view state) {
  const Json parsed = parse_object(state, "the saved state");
  check_version(parsed, kStateVersion, "the saved state");
  const Json& model = member(parsed, "model");
  if (model.is_null()) return std::nullopt;
  return ModelFiles{text_of(member(model, "folder_name")),
                    from_base64(text_of(member(model, "config"))),
                    from_base64(text_of(member(model, "weights")))};
}

}  // namespace rtsvc
