#include "model_files.hpp"
#include "signals.hpp"
#include "store/base64.hpp"
#include "store/tensors.hpp"

namespace rtsvc {
namespace {

// Empty if the model loads. Any other exception than a `ModelError` fails the test.
std::string refusal_of(const std::string& config, const std::string& weights) {
  try {
    load_model(config, up_to_date({"", config, weights}).weights);
    return "";
  } catch (const ModelError& error) {
    return error.what();
  }
}

// One random fault, of the kinds that a bad disk, an editor or another program makes.
void mutate(std::string& text, std::minstd_rand& random) {
  const char* const tokens[] = {"-1",   "0",  "1e99", "2147483647", "18446744073709551615",
                                "null", "[]", "{}",   "\"\"",       "[[1]]",
                                "true"};
  const size_t place = random() % text.size();
  const size_t digits = text.find_first_of("0123456789", text.find_first_of(":[,", place));
  const auto kind = random() % 6;
  if (kind == 0) text.resize(place);
  if (kind == 1) text[place] = static_cast<char>(random());
  if (kind == 2) text.erase(place, random() % 40);
  if (kind == 3) text.insert(place, text.substr(random() % text.size(), random() % 200));
  if (kind > 3 && digits != std::string::npos) {
    const size_t end = text.find_first_not_of("0123456789.", digits);
    text.replace(digits, end - digits, tokens[random() % std::size(tokens)]);
  }
}

}  // namespace

TEST_CASE("Base64 is that of RFC 4648") {
  for (const auto& [bytes, text] : {std::pair{"", ""},
                                    {"f", "Zg=="},
                                    {"fo", "Zm8="},
                                    {"foobar", "Zm9vYmFy"},
                                    {"\xff\xfe\xfb", "//77"}}) {
    CHECK(to_base64(bytes) == text);
    CHECK(from_base64(text) == bytes);
  }
}

TEST_CASE("half floats are read as IEEE 754 defines them") {
  const uint16_t halves[] = {0x0000, 0x0001, 0x03FF, 0x0400, 0x3C00, 0xC100, 0x7BFF};
  const TensorIndex index = {
      {"x", {"F16", {7}, {reinterpret_cast<const char*>(halves), sizeof halves}}}};
  CHECK(Tensors(index).get("x", {7}) ==
        Samples{0, 0x1p-24F, 1023 * 0x1p-24F, 0x1p-14F, 1, -2.5F, 65504});
}

TEST_CASE("a damaged or unknown model is refused with its cause") {
  const ModelFiles good = shipped_files();
  const auto check = [](const std::string& refusal, const char* cause) {
    CHECK_MESSAGE(refusal.find(cause) != std::string::npos, refusal);
  };
  const auto with_config = [&](const char* old, const char* with) {
    return refusal_of(replaced(good.config, old, with), good.weights);
  };
  check(refusal_of("", good.weights), "config.json is damaged");
  check(refusal_of(std::string(100'000, '['), good.weights), "config.json is damaged");
  check(refusal_of(R"({"model_type": "whisper"})", good.weights), "not a zoo model");
  check(with_config(R"("format_version": 1)", R"("format_version": 2)"), "newer plug-in");
  check(with_config("rtsvc-filter.converter", "rtsvc-filter.decoder"), "zoo rtsvc-voice");
  check(with_config("diffworld.causal_pitch", "other.pitch"), "'other.pitch'");
  check(with_config(R"("bands": 64)", R"("bands": 80)"), "'bands'");
  check(with_config(R"("sample_rate": 0)", R"("sample_rate": 16000)"), "sample_rate");
  check(with_config(R"("voices": [)", R"("voices": [], "unused": [)"), "no voice");
  check(with_config(R"("voices": [)", R"("voices": ["fifth", )"), "another shape");
  check(refusal_of(good.config, "version 1"), "not a safetensors file");
  check(refusal_of(good.config, good.weights.substr(0, good.weights.size() / 2)), "cut short");
  check(refusal_of(good.config, replaced(good.weights, "converter.offsets", "converter.offsetz")),
        "missing");
  Weights weights(good.weights);
  weights.data.replace(weights.offset_of("converter.embeddings"), 2, "\xff\x7f");
  check(refusal_of(good.config, weights.file()), "NaN");
}

// RTSVC_FUZZ_CASES asks for a longer run.
TEST_CASE("a fuzzed model is refused, or plays finite sound") {
  const char* asked = std::getenv("RTSVC_FUZZ_CASES");
  const int cases = asked == nullptr ? 120 : std::stoi(asked);
  const ModelFiles good = shipped_files(), earlier = earlier_model();
  const Samples input = vowel(220, 0.1, 16'000);
  Stream stream(16'000);
  std::minstd_rand random(1);
  int played = 0;
  for (int index = 0; index < cases; ++index) {
    CAPTURE(index);
    // The history, which is most of the config, is never read.
    std::string config = good.config.substr(0, good.config.find(R"("history")")) + R"("x": 0})";
    Weights weights(index % 3 == 0 ? earlier.weights : good.weights);
    if (index % 10 == 0) {
      // Any finite half floats, so that the networks get to run on them.
      const size_t count = 1U << random() % 19, first = random() % (weights.data.size() - count);
      for (size_t n = first; n < first + count; ++n)
        weights.data[n] = static_cast<char>(random() & 0xFBU);
    } else {
      mutate(index % 2 == 0 ? config : weights.header, random);
    }
    try {
      const auto model = load_model(config, up_to_date({"", config, weights.file()}).weights);
      Samples output = input;
      stream.process({model.get(), index % 4}, input.data(), output.data(),
                     static_cast<int>(input.size()));
      CHECK(level_db(output) < 0);
      ++played;
    } catch (const ModelError& error) {
      CHECK(std::strlen(error.what()) > 10);
    }
  }
  CHECK(played > cases / 20);
  CHECK(played < cases / 2);
}

TEST_CASE("networks whose weights are all as large as can be still give finite sound") {
  const ModelFiles good = shipped_files();
  Weights weights(good.weights);
  std::minstd_rand random(1);
  for (size_t n = 1; n < weights.data.size(); n += 2)
    weights.data[n] = (random() & 64U) == 0 ? '\x7b' : '\xfb';
  const float registers_hz[] = {11, 65'000, 220, 220};
  std::memcpy(&weights.data[weights.offset_of("registers_hz")], registers_hz, sizeof registers_hz);
  const auto model = load_model(good.config, weights.file());
  Stream stream(16'000);
  for (const int voice : {0, 1}) {
    Samples samples = vowel(220, 0.2, 16'000);
    stream.process({model.get(), voice}, samples.data(), samples.data(),
                   static_cast<int>(samples.size()));
    CHECK(level_db(samples) < 0);
  }
}

TEST_CASE("a fuzzed saved state is refused or read, and a sound one comes back as it was") {
  const ModelFiles files = {"høy \"stemme\"", "{}", std::string("\0\xff weights", 10)};
  const std::string state = to_saved_state(files);
  const ModelFiles back = from_saved_state(state).value_or(ModelFiles{});
  CHECK((back.folder_name == files.folder_name && back.config == files.config &&
         back.weights == files.weights));
  std::minstd_rand random(1);
  int refused = 0;
  for (int index = 0; index < 2000; ++index) {
    std::string damaged = state;
    mutate(damaged, random);
    try {
      from_saved_state(damaged);
    } catch (const ModelError&) {
      ++refused;
    }
  }
  CHECK(refused > 1000);
}

}  // namespace rtsvc
