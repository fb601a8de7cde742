// The safetensors format: the length of a JSON header, that header, and the tensors' bytes.
#pragma once

#include "store/json.hpp"
#include "store/tensors.hpp"

namespace rtsvc {

// The index points into `file`.
inline TensorIndex index_tensors(std::string_view file) {
  constexpr uint64_t kLongestHeader = 1 << 22;
  uint64_t header_bytes = 0;
  if (file.size() >= 8) std::memcpy(&header_bytes, file.data(), 8);
  if (header_bytes == 0 || header_bytes > kLongestHeader || header_bytes > file.size() - 8) {
    throw ModelError("model.safetensors is cut short, or is not a safetensors file.");
  }
  const Json header = parse_object(file.substr(8, header_bytes), "the header of model.safetensors");
  const std::string_view data = file.substr(8 + header_bytes);
  TensorIndex index;
  for (auto entry = header.begin(); entry != header.end(); ++entry) {
    if (entry.key() == "__metadata__") continue;
    const Json &offsets = member(*entry, "data_offsets"), &shape = member(*entry, "shape");
    const bool has_both = offsets.is_array() && offsets.size() == 2;
    const int begin = has_both ? count_of(offsets[0]) : -1,
              end = has_both ? count_of(offsets[1]) : -1;
    if (begin < 0 || end < begin || static_cast<size_t>(end) > data.size() || !shape.is_array()) {
      throw ModelError("model.safetensors is cut short or damaged, at " + in_quotes(entry.key()) +
                       ".");
    }
    StoredTensor& tensor = index[entry.key()];
    tensor.type = text_of(member(*entry, "dtype"));
    for (const Json& size : shape) tensor.shape.push_back(count_of(size));
    tensor.bytes = data.substr(begin, end - begin);
  }
  return index;
}

// The inverse of `index_tensors`.
inline std::string tensor_file(const TensorIndex& index) {
  Json entries = Json::object();
  std::string data;
  for (const auto& [name, tensor] : index) {
    Json& entry = entries[name];
    entry["dtype"] = tensor.type;
    entry["shape"] = tensor.shape;
    entry["data_offsets"] = {data.size(), data.size() + tensor.bytes.size()};
    data += tensor.bytes;
  }
  const std::string header = entries.dump();
  const uint64_t header_bytes = header.size();
  return std::string(reinterpret_cast<const char*>(&header_bytes), 8) + header + data;
}

}  // namespace rtsvc
