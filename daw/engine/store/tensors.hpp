// A file's tensors, by name and checked for their shape.
#pragma once

#include <cmath>
#include <cstdint>
#include <cstring>
#include <map>
#include <string_view>
#include <vector>

#include "store/model_error.hpp"

namespace rtsvc {

struct StoredTensor {
  std::string type;
  std::vector<int> shape;
  std::string_view bytes;
};

using TensorIndex = std::map<std::string, StoredTensor>;

// The tensors whose names start alike. `tensors / "layer"` narrows it.
class Tensors {
 public:
  explicit Tensors(const TensorIndex& index, std::string prefix = "")
      : index_(&index), prefix_(std::move(prefix)) {}

  Tensors operator/(const std::string& name) const {
    return Tensors(*index_, prefix_ + name + ".");
  }

  // The values, which are all finite.
  std::vector<float> get(const std::string& name, const std::vector<int>& shape) const {
    const auto found = index_->find(prefix_ + name);
    if (found == index_->end()) refuse(name, "is missing");
    const StoredTensor& tensor = found->second;
    if (tensor.shape != shape) refuse(name, "has another shape than this plug-in's networks");
    if (tensor.type != "F16" && tensor.type != "F32") refuse(name, "is neither F16 nor F32");
    size_t count = 1;
    for (const int size : shape) count *= size;
    const bool is_half = tensor.type == "F16";
    if (tensor.bytes.size() != count * (is_half ? 2 : 4)) refuse(name, "has a wrong length");
    std::vector<float> values(count);
    if (is_half) {
      widen(tensor.bytes.data(), count, values.data());
    } else {
      std::memcpy(values.data(), tensor.bytes.data(), tensor.bytes.size());
    }
    unsigned absurd = 0;
    for (const float value : values) absurd |= std::abs(value) <= kLargestHalf ? 0U : 1U;
    if (absurd != 0) refuse(name, "holds NaN, infinite or absurdly large values");
    return values;
  }

 private:
  static constexpr float kLargestHalf = 65504;

  // Infinity and NaN come out as numbers above `kLargestHalf`.
  static void widen(const char* bytes, size_t count, float* out) {
    for (size_t n = 0; n < count; ++n) {
      uint16_t half = 0;
      std::memcpy(&half, bytes + 2 * n, 2);
      const int exponent = half >> 10 & 31, fraction = half & 1023;
      const int mantissa = fraction + (exponent == 0 ? fraction : 1024);
      const auto scale =
          __builtin_bit_cast(float, (half & 0x8000U) << 16U | (exponent + 102U) << 23U);
      out[n] = static_cast<float>(mantissa) * scale;
    }
  }

  [[noreturn]] void refuse(const std::string& name, const char* fault) const {
    throw ModelError("in model.safetensors, " + in_quotes(prefix_ + name) + " " + fault + ".");
  }

  const TensorIndex* index_;
  std::string prefix_;
};

}  // namespace rtsvc
