// The engine with no host, on files of mono float32. It prints the seconds that each block took.
#include <algorithm>
#include <chrono>
#include <cstdio>

#include "effect.hpp"
#include "raw_file.hpp"

namespace rtsvc {
namespace {

void apply_setting(Effect& effect, const std::string& setting) {
  const size_t sign = setting.find('=');
  const std::string name = setting.substr(0, sign), value = setting.substr(sign + 1);
  if (name == "open") {
    if (!effect.voices().open(value)) throw std::runtime_error(effect.voices().status().message);
    return;
  }
  for (int index = 0; index < kParameterCount; ++index) {
    if (name == kParameters[index].symbol) return effect.set_parameter(index, std::stof(value));
  }
  throw std::runtime_error("there is no parameter " + in_quotes(name));
}

void render(const std::vector<std::string>& words) {
  if (words.size() < 4)
    throw std::runtime_error("usage: render IN OUT RATE BLOCK [open=FOLDER] [PARAMETER=NUMBER]...");
  std::vector<float> samples = read_raw<float>(words[0]);
  Effect effect(1, std::stod(words[2]));
  for (size_t n = 4; n < words.size(); ++n) apply_setting(effect, words[n]);
  const size_t block = std::max(1, std::stoi(words[3]));
  std::vector<std::chrono::duration<double>> taken((samples.size() + block - 1) / block);
  for (size_t n = 0; n < taken.size(); ++n) {
    float* channel = &samples[n * block];
    const auto began = std::chrono::steady_clock::now();
    effect.process(&channel, &channel,
                   static_cast<int>(std::min(block, samples.size() - n * block)));
    taken[n] = std::chrono::steady_clock::now() - began;
  }
  write_raw(words[1], samples);
  for (const auto seconds : taken) std::printf("%.9f\n", seconds.count());
}

}  // namespace
}  // namespace rtsvc

int main(int count, char** words) {
  try {
    rtsvc::render({words + 1, words + count});
    return 0;
  } catch (const std::exception& error) {
    std::fprintf(stderr, "error: %s\n", error.what());
    return 1;
  }
}
