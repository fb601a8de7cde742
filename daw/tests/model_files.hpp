// The shipped model's files, to be changed and written as a folder.
#pragma once

#include <doctest/doctest.h>

#include <cstring>
#include <filesystem>
#include <fstream>
#include <random>

#include "store/store.hpp"

namespace rtsvc {

inline std::string replaced(std::string text, const std::string& old, const std::string& with) {
  const size_t place = text.find(old);
  REQUIRE_MESSAGE(place != std::string::npos, old);
  return text.replace(place, old.size(), with);
}

// A safetensors file in its two parts.
struct Weights {
  explicit Weights(std::string_view file) {
    uint64_t size = 0;
    std::memcpy(&size, file.data(), sizeof size);
    header = file.substr(sizeof size, size);
    data = file.substr(sizeof size + size);
  }

  std::string file() const {
    const uint64_t size = header.size();
    return std::string(reinterpret_cast<const char*>(&size), sizeof size) + header + data;
  }

  // Where a tensor's description starts, and where its bytes do.
  size_t entry_of(const std::string& name) const {
    return header.find('{', header.find(name + '"'));
  }
  size_t offset_of(const std::string& name) const {
    const size_t list = header.find('[', header.find("data_offsets", entry_of(name)));
    return std::stoul(header.substr(list + 1, 20));
  }

  std::string header, data;
};

inline ModelFiles shipped_files() {
  return {"shipped", std::string(shipped_config()), std::string(shipped_weights())};
}

// The shipped networks with other voices, stored as example rows as the first release did.
inline ModelFiles earlier_model() {
  Weights weights(shipped_weights());
  const size_t begin = weights.offset_of("converter.offsets"),
               entry = weights.entry_of("converter.tables");
  const std::string offsets =
      std::to_string(begin) + "," + std::to_string(begin + 4 * 20 * 135 * 2);
  weights.header.replace(entry, weights.header.find('}', entry) - entry,
                         R"({"dtype":"F16","shape":[4,20,135],"data_offsets":[)" + offsets + "]");
  weights.header = replaced(weights.header, "converter.tables", "converter.examples");
  return {"earlier", std::string(shipped_config()), weights.file()};
}

class ScratchFolder {
 public:
  explicit ScratchFolder(const ModelFiles& files) {
    std::filesystem::create_directories(path);
    std::ofstream(path / "config.json", std::ios::binary) << files.config;
    std::ofstream(path / "model.safetensors", std::ios::binary) << files.weights;
  }
  ~ScratchFolder() { std::filesystem::remove_all(path); }

  const std::filesystem::path path =
      std::filesystem::temp_directory_path() /
      std::filesystem::u8path("høy stemme " + std::to_string(std::random_device{}()));
};

}  // namespace rtsvc
