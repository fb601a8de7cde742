// A model's voices, from the table that it stores of each.
#pragma once

#include "networks/filter_model.hpp"

namespace rtsvc {

inline size_t fingerprint_of(const float* values, size_t count) {
  return std::hash<std::string_view>{}(
      {reinterpret_cast<const char*>(values), count * sizeof(float)});
}

inline std::vector<Voice> read_voices(const Tensors& converter,
                                      const std::vector<std::string>& names) {
  const int count = length(names);
  const auto tables = converter.get("tables", {count, kTableRows, kTableColumns});
  const auto offsets = converter.get("offsets", {count, kTableRows, kFilterBands});
  const auto embeddings = converter.get("embeddings", {count, kDecoderWidth});
  const auto registers_hz = converter.get("registers_hz", {count});
  std::vector<Voice> voices(count);
  for (int index = 0; index < count; ++index) {
    Voice& voice = voices[index];
    voice.name = names[index];
    voice.register_hz = registers_hz[index];
    if (voice.register_hz <= kMinVoicedHz) {
      throw ModelError("the voice " + in_quotes(voice.name) + " has no valid register.");
    }
    const float* own = &tables[index * VoiceTable::kSize];
    voice.table.assign(own);
    voice.held_bands = voice.table.bands();
    voice.table.add_offsets(&offsets[index * kTableRows * kFilterBands]);
    std::copy_n(&embeddings[index * kDecoderWidth], kDecoderWidth, voice.embedding.begin());
    voice.fingerprint = fingerprint_of(own, VoiceTable::kSize) +
                        fingerprint_of(voice.embedding.data(), kDecoderWidth);
  }
  return voices;
}

}  // namespace rtsvc
