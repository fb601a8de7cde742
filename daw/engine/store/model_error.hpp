#pragma once

#include <stdexcept>
#include <string>

namespace rtsvc {

// Why a model or a saved state cannot be used, in words for the user.
class ModelError : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

// A name from a file, which may be of any length, as a message shows it.
inline std::string in_quotes(const std::string& name) {
  constexpr size_t kLongest = 80;
  return "'" + (name.size() > kLongest ? name.substr(0, kLongest) + "..." : name) + "'";
}

}  // namespace rtsvc
