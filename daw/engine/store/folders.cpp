#include <filesystem>
#include <fstream>

#include "store/store.hpp"

namespace rtsvc {
namespace {

namespace fs = std::filesystem;

std::string read_file(const fs::path& folder, const std::string& name, uintmax_t most_megabytes) {
  const fs::path path = folder / name;
  std::error_code error;
  // Reading a pipe or a device might never end.
  if (!fs::is_regular_file(path, error))
    throw ModelError("it is not a model folder: it holds no " + name + ".");
  const uintmax_t size = fs::file_size(path, error);
  if (!error && size > most_megabytes << 20U) {
    throw ModelError(name + " is over " + std::to_string(most_megabytes) +
                     " MB, which no voice is.");
  }
  std::string bytes(error ? 0 : size, '\0');
  std::ifstream file(path, std::ios::binary);
  if (error || !file.read(bytes.data(), static_cast<std::streamsize>(size))) {
    throw ModelError(name + " cannot be read. Check its permissions.");
  }
  return bytes;
}

}  // namespace

ModelFiles read_folder(const std::string& path) {
  std::error_code error;
  // Links stay as they are: the Hub's cache links a folder's files to another place.
  fs::path folder = fs::absolute(fs::u8path(path), error);
  if (!fs::exists(folder, error)) throw ModelError("it does not exist.");
  if (!fs::is_directory(folder, error) || !folder.has_filename()) folder = folder.parent_path();
  return {folder.filename().u8string(), read_file(folder, "config.json", 4),
          read_file(folder, "model.safetensors", 128)};
}

}  // namespace rtsvc
