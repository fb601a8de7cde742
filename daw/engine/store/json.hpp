// Reading JSON that may hold anything.
#pragma once

#include <climits>
#include <nlohmann/json.hpp>

#include "store/model_error.hpp"

namespace rtsvc {

using Json = nlohmann::json;

inline Json parse_object(std::string_view text, const std::string& source) {
  Json parsed = Json::parse(text.data(), text.data() + text.size(), nullptr, false);
  if (!parsed.is_object()) throw ModelError(source + " is damaged: it is not a JSON object.");
  return parsed;
}

// Null if there is none, or if `object` is no object.
inline const Json& member(const Json& object, const char* key) {
  static const Json kNull;
  const auto found = object.find(key);
  return found == object.end() ? kNull : *found;
}

// Empty for all but a string.
inline std::string text_of(const Json& value) {
  return value.is_string() ? value.get_ref<const std::string&>() : "";
}

// -1 for all but a whole number from 0 that fits an int.
inline int count_of(const Json& value) {
  return value.is_number_unsigned() && value.get<uint64_t>() <= INT_MAX ? value.get<int>() : -1;
}

inline void check_version(const Json& object, int known, const std::string& source) {
  const int version = count_of(member(object, "format_version"));
  if (version < 1) throw ModelError(source + " has no valid format_version.");
  if (version > known) {
    throw ModelError(source + " has format_version " + std::to_string(version) +
                     ", and needs a newer plug-in.");
  }
}

}  // namespace rtsvc
