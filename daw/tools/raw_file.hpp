// Files that hold nothing but an array, in the machine's byte order.
#pragma once

#include <fstream>
#include <stdexcept>
#include <string>
#include <vector>

namespace rtsvc {

template <class Value>
std::vector<Value> read_raw(const std::string& path) {
  std::ifstream file(path, std::ios::binary | std::ios::ate);
  if (!file) throw std::runtime_error("cannot read " + path);
  std::vector<Value> values(static_cast<size_t>(file.tellg()) / sizeof(Value));
  file.seekg(0).read(reinterpret_cast<char*>(values.data()),
                     static_cast<std::streamsize>(values.size() * sizeof(Value)));
  return values;
}

template <class Value>
void write_raw(const std::string& path, const std::vector<Value>& values) {
  std::ofstream file(path, std::ios::binary);
  file.write(reinterpret_cast<const char*>(values.data()),
             static_cast<std::streamsize>(values.size() * sizeof(Value)));
  if (!file.flush()) throw std::runtime_error("cannot write " + path);
}

}  // namespace rtsvc
