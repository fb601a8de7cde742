#include <thread>

#include "model_files.hpp"
#include "signals.hpp"

namespace rtsvc {
namespace {

Samples sing(Effect& effect, int slot) {
  effect.set_parameter(kVoice, static_cast<float>(slot));
  effect.reset();
  return play(effect, vowel(220, 0.15, 16'000));
}

}  // namespace

TEST_CASE("an opened voice outlasts its folder, a damaged folder and a damaged state") {
  Effect effect(1, 16'000), restored(1, 16'000);
  const Samples built_in = sing(effect, 0);
  CHECK(sing(effect, 5) == built_in);
  {
    const ScratchFolder folder(earlier_model());
    REQUIRE(effect.voices().open((folder.path / "config.json").u8string()));
  }
  const Samples opened = sing(effect, 4);
  CHECK(opened != built_in);
  CHECK(sing(effect, 0) == built_in);

  const std::string state = effect.voices().saved_state();
  const ScratchFolder damaged({"", earlier_model().config, "nothing"});
  CHECK_FALSE(effect.voices().open(damaged.path.u8string()));
  CHECK(effect.voices().status().message.find("model.safetensors") != std::string::npos);
  CHECK_FALSE(effect.voices().open((damaged.path / "gone").u8string()));
  CHECK(effect.voices().status().message.find("does not exist") != std::string::npos);
  CHECK_FALSE(effect.voices().restore(state.substr(0, 1000)));
  CHECK(effect.voices().status().has_failed);
  CHECK(sing(effect, 4) == opened);
  CHECK((effect.voices().saved_state() == state));

  REQUIRE(restored.voices().restore(state));
  CHECK(sing(restored, 4) == opened);
  REQUIRE(restored.voices().restore(to_saved_state({})));
  CHECK(sing(restored, 4) == built_in);
}

TEST_CASE("an earlier project's voice is saved again without its examples") {
  VoiceLibrary voices;
  REQUIRE(voices.restore(to_saved_state(earlier_model())));
  const std::string weights = from_saved_state(voices.saved_state()).value_or(ModelFiles{}).weights;
  CHECK(weights.find("converter.examples") == std::string::npos);
  CHECK(weights.find("converter.tables") != std::string::npos);
}

TEST_CASE("the state of a newer plug-in is refused, and saved again unchanged") {
  VoiceLibrary voices;
  const std::string newer = R"({"format_version": 2, "model": "of another kind"})";
  CHECK_FALSE(voices.restore(newer));
  CHECK(voices.status().message.find("newer plug-in") != std::string::npos);
  CHECK(voices.saved_state() == newer);
}

TEST_CASE("a model may be replaced while the audio thread plays it") {
  const ScratchFolder folder(earlier_model());
  Effect effect(1, 16'000);
  effect.set_parameter(kVoice, 4);
  std::atomic<bool> is_done = false;
  std::thread opener([&] {
    for (int n = 0; n < 3; ++n) CHECK(effect.voices().open(folder.path.u8string()));
    is_done = true;
  });
  const Samples input = vowel(200, 0.1, 16'000);
  while (!is_done) CHECK(std::abs(level_db(play(effect, input)) - level_db(input)) < 10);
  opener.join();
}

}  // namespace rtsvc
