// Bytes as text (RFC 4648), since a host stores a plug-in's state as a string.
// DPF's encoder overruns its buffer on short input, and its decoder passes over damage.
#pragma once

#include <array>
#include <cstdint>
#include <string_view>

#include "store/model_error.hpp"

namespace rtsvc {

constexpr std::string_view kBase64Digits =
    "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";

inline std::string to_base64(std::string_view bytes) {
  std::string text((bytes.size() + 2) / 3 * 4, '=');
  char* out = text.data();
  uint32_t bits = 0, held = 0;
  for (const char byte : bytes) {
    bits = bits << 8U | static_cast<uint8_t>(byte);
    for (held += 8; held >= 6; held -= 6) *out++ = kBase64Digits[bits >> (held - 6) & 63U];
  }
  if (held > 0) *out = kBase64Digits[bits << (6 - held) & 63U];
  return text;
}

inline std::string from_base64(std::string_view text) {
  std::array<uint8_t, 256> values{};
  values.fill(64);
  for (uint8_t value = 0; value < 64; ++value)
    values[static_cast<uint8_t>(kBase64Digits[value])] = value;
  while (!text.empty() && text.back() == '=') text.remove_suffix(1);
  std::string bytes(text.size() * 3 / 4, '\0');
  char* out = bytes.data();
  uint32_t bits = 0, held = 0;
  for (const char digit : text) {
    const uint8_t value = values[static_cast<uint8_t>(digit)];
    if (value == 64) throw ModelError("the saved state is damaged: its weights are not Base64.");
    bits = bits << 6U | value;
    held += 6;
    if (held < 8) continue;
    held -= 8;
    *out++ = static_cast<char>(bits >> held);
  }
  return bytes;
}

}  // namespace rtsvc
