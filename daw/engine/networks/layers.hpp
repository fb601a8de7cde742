// Layers that take one frame at a time.
#pragma once

#include <vector>

#include "dsp/vectors.hpp"
#include "store/tensors.hpp"

namespace rtsvc {

inline std::vector<float> transposed(const std::vector<float>& matrix, int rows) {
  const int columns = length(matrix) / rows;
  std::vector<float> out(matrix.size());
  for (int n = 0; n < length(matrix); ++n) out[n % columns * rows + n / columns] = matrix[n];
  return out;
}

// A layer as it is stored: a matrix (outputs, inputs), and a bias for each output.
struct Linear {
  Linear(std::vector<float> matrix, std::vector<float> offsets)
      : weights(std::move(matrix)), biases(std::move(offsets)) {}
  Linear(const Tensors& layer, int inputs, int outputs)
      : weights(layer.get("weight", {outputs, inputs})), biases(layer.get("bias", {outputs})) {}

  std::vector<float> weights, biases;
};

// A layer with the weights of the norm before it folded in.
inline Linear after_norm(const Tensors& norm, const Tensors& layer, int inputs, int outputs) {
  const auto gains = norm.get("weight", {inputs}), shifts = norm.get("bias", {inputs});
  Linear folded(layer, inputs, outputs);
  for (int output = 0; output < outputs; ++output) {
    float* row = &folded.weights[output * inputs];
    folded.biases[output] += kernels().dot(row, shifts.data(), inputs);
    for (int n = 0; n < inputs; ++n) row[n] *= gains[n];
  }
  return folded;
}

template <int Inputs, int Outputs>
class FloatDense {
  static_assert(Outputs % kColumnStep == 0);

 public:
  explicit FloatDense(const Linear& layer) {
    std::copy_n(transposed(layer.weights, Outputs).begin(), Inputs * Outputs, weights_.begin());
    std::copy_n(layer.biases.begin(), Outputs, biases_.begin());
  }
  explicit FloatDense(const Tensors& layer) : FloatDense(Linear(layer, Inputs, Outputs)) {}

  void apply(const float* inputs, int rows, float* out) const {
    for (int row = 0; row < rows; ++row) std::copy_n(biases_.data(), Outputs, out + row * Outputs);
    kernels().add_product(inputs, weights_.data(), {rows, Inputs, Outputs}, out);
  }

  Vector<Outputs> operator()(const float* inputs) const {
    Vector<Outputs> out;
    apply(inputs, 1, out.data());
    return out;
  }

 private:
  alignas(64) Vector<Inputs * Outputs> weights_{};
  Vector<Outputs> biases_{};
};

// A step reads every weight once, and as 16-bit integers they are fetched in half the time.
template <int Inputs, int Outputs>
class Dense {
 public:
  explicit Dense(const Linear& layer) : lines_(kTiles * kPairs) {
    for (int output = 0; output < Outputs; ++output) {
      const float* row = &layer.weights[output * Inputs];
      const float least_scale = std::sqrt(kernels().dot(row, row, Inputs)) / kRowNorm;
      scales_[output] = std::max(kernels().peak(row, Inputs) / 32'767, least_scale) + 1e-30F;
      biases_[output] = layer.biases[output];
      std::array<int16_t, 2 * kPairs> whole{};
      kernels().quantize(row, Inputs, 1 / scales_[output], whole.data());
      Line* tile = &lines_[output / kTileOutputs * kPairs];
      for (int n = 0; n < Inputs; ++n)
        tile[n / 2].pairs[output % kTileOutputs * 2 + n % 2] = whole[n];
    }
  }
  explicit Dense(const Tensors& layer) : Dense(Linear(layer, Inputs, Outputs)) {}

  Vector<Outputs> operator()(const float* inputs) const {
    const Kernels& loops = kernels();
    const float gain = kInputNorm / std::sqrt(loops.dot(inputs, inputs, Inputs) + 1e-30F);
    std::array<int16_t, 2 * kPairs> whole;
    whole.back() = 0;
    loops.quantize(inputs, Inputs, gain, whole.data());
    Vector<kTiles * kTileOutputs> sums;
    loops.int16_matvec(lines_[0].pairs.data(), whole.data(), kPairs, kTiles, sums.data());
    Vector<Outputs> out;
    const float unit = 1 / gain;
    for (int n = 0; n < Outputs; ++n) out[n] = sums[n] * unit * scales_[n] + biases_[n];
    return out;
  }

 private:
  // A sum is at most the product of these two, which fits 32 bits.
  static constexpr float kInputNorm = 32'000, kRowNorm = 64'000;
  static constexpr int kPairs = (Inputs + 1) / 2, kTiles = (Outputs - 1) / kTileOutputs + 1;

  struct alignas(64) Line {
    std::array<int16_t, 2 * kTileOutputs> pairs;
  };
  std::vector<Line> lines_;
  Vector<Outputs> scales_{}, biases_{};
};

template <class Values>
Values silu(const Values& values) {
  Values out = values;
  kernels().sigmoid(out.data(), length(out));
  for (int n = 0; n < length(out); ++n) out[n] *= values[n];
  return out;
}

// A LayerNorm without the weights that `after_norm` moved to the next layer.
template <class Values>
Values normalized(Values values) {
  const auto count = static_cast<float>(values.size());
  const float mean = kernels().sum(values.data(), length(values)) / count;
  for (float& value : values) value -= mean;
  const float variance = kernels().dot(values.data(), values.data(), length(values)) / count;
  const float scale = 1 / std::sqrt(variance + 1e-5F);
  for (float& value : values) value *= scale;
  return values;
}

// A norm, a layer, a SiLU and another layer.
template <int Width, int Expansion>
class FeedForward {
 public:
  explicit FeedForward(const Tensors& block)
      : expand_(after_norm(block / "norm", block / "expand", Width, Expansion * Width)),
        contract_(block / "contract") {}

  Vector<Width> operator()(const Vector<Width>& inputs) const {
    return contract_(silu(expand_(normalized(inputs).data())).data());
  }

 private:
  Dense<Width, Expansion * Width> expand_;
  Dense<Expansion * Width, Width> contract_;
};

}  // namespace rtsvc
