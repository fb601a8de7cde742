// A voice of an earlier release is its example rows in their order, from which its words could be
// heard again. It becomes the table that they add up to.
#pragma once

#include <memory>

#include "networks/voice_table.hpp"
#include "store/tensor_file.hpp"

namespace rtsvc {

// The weights as today's release stores them. `converter` starts the names of its tensors.
inline std::string with_tables(std::string weights, const std::string& converter, int voices) {
  TensorIndex index = index_tensors(weights);
  const auto stored = index.find(converter + ".examples");
  if (stored == index.end()) return weights;
  const int steps = length(stored->second.shape) == 3 ? stored->second.shape[1] : 0;
  const Tensors tensors = Tensors(index) / converter;
  const auto examples = tensors.get("examples", {voices, steps, kRowChannels});
  const FloatDense<kQueryChannels, kHeads * kUnits> units(tensors / "network.units.scores");
  const auto table = std::make_unique<VoiceTable>();
  std::string tables;
  for (int voice = 0; voice < voices; ++voice) {
    table->reset();
    for (int step = 0; step < steps; ++step) {
      const Row row = Row::of_channels(&examples[(voice * steps + step) * kRowChannels]);
      table->add(shares_of(units, row), entry_of(row));
    }
    tables.append(reinterpret_cast<const char*>(table->sums().data()), sizeof table->sums());
  }
  index.erase(stored);
  index[converter + ".tables"] = {"F32", {voices, kTableRows, kTableColumns}, tables};
  return tensor_file(index);
}

}  // namespace rtsvc
