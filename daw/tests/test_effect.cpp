#include <doctest/doctest.h>

#include <limits>
#include <thread>

#include "signals.hpp"

namespace rtsvc {

constexpr int kRate = 22'050;

TEST_CASE("the output is the same however the input is cut, and after a reset") {
  Effect effect(1, kRate);
  const Samples input = vowel(300, 0.3, kRate), whole = play(effect, input, 100'000);
  CHECK(level_db(whole) > -30);
  for (const int block : {1, 221}) {
    effect.reset();
    CHECK(play(effect, input, block) == whole);
  }
  effect.reset();
  std::minstd_rand random(1);
  Samples cut = input;
  for (int first = 0, count = 0; first < static_cast<int>(cut.size()); first += count) {
    count = std::min(static_cast<int>(random() % 700), static_cast<int>(cut.size()) - first);
    float* channel = &cut[first];
    effect.process(&channel, &channel, count);
  }
  CHECK(cut == whole);
}

TEST_CASE("stereo is converted as its mean, and bypass gives each channel back after the delay") {
  Effect mono(1, kRate), stereo(2, kRate);
  const Samples left = vowel(220, 0.2, kRate), right = noise(static_cast<int>(left.size()));
  Samples mean = left, first = left, second = left;
  for (size_t n = 0; n < mean.size(); ++n) mean[n] = (left[n] + right[n]) / 2;
  const float* inputs[] = {left.data(), right.data()};
  float* outputs[] = {first.data(), second.data()};
  const int count = static_cast<int>(left.size()), delay = stereo.latency_samples();
  stereo.process(inputs, outputs, count);
  CHECK(first == play(mono, mean));
  CHECK(second == first);

  stereo.set_parameter(kBypass, 1);
  stereo.set_parameter(kOutputGain, -12);
  stereo.reset();
  stereo.process(inputs, outputs, count);
  CHECK(tail(first, count - delay) == Samples(left.begin(), left.end() - delay));
  CHECK(tail(second, count - delay) == Samples(right.begin(), right.end() - delay));
}

TEST_CASE("the output gain is in decibels, and the meters and the pitch heard are the signal's") {
  Effect effect(1, kRate);
  const Samples input = vowel(220, 0.3, kRate), plain = play(effect, input);
  effect.set_parameter(kOutputGain, -6);
  effect.reset();
  const Samples output = play(effect, input);
  CHECK(level_db(output) - level_db(plain) == doctest::Approx(-6));
  const float peak = *std::max_element(input.begin(), input.end());
  CHECK(effect.readings().input_peak.load() == doctest::Approx(peak).scale(0).epsilon(0.05));
  CHECK(effect.readings().output_peak.load() >= std::abs(output.back()));
  CHECK(effect.readings().f0_hz.load() == doctest::Approx(220).epsilon(0.01));
}

TEST_CASE("NaN, infinite, huge and denormal samples count as silence") {
  using Limits = std::numeric_limits<float>;
  Effect effect(1, kRate);
  Samples clean = vowel(220, 0.3, kRate), damaged = clean;
  int place = 1000;
  for (const float garbage :
       {Limits::quiet_NaN(), -Limits::infinity(), 1e30F, Limits::denorm_min()}) {
    std::fill_n(&damaged[place], 300, garbage);
    std::fill_n(&clean[place], 300, 0.F);
    place += 1000;
  }
  const Samples wanted = play(effect, clean);
  effect.reset();
  CHECK(play(effect, damaged) == wanted);
  // The host's own arithmetic must keep its denormals.
  const volatile float tiny = Limits::min();
  CHECK(tiny / 4 > 0);
}

TEST_CASE("the parameters' extremes, and values beyond them, give a finite and bounded output") {
  for (const int rate : {8'000, 192'000}) {
    Effect effect(1, rate);
    effect.set_parameter(kPitchMode, 99);
    effect.set_parameter(kMix, NAN);
    for (const float sign : {-1.F, 1.F}) {
      for (const double f0_hz : {50.0, 1500.0}) {
        effect.set_parameter(kPitchShift, sign * 1e9F);
        effect.set_parameter(kFormantShift, f0_hz > 100 ? 1e9F : -1e9F);
        effect.set_parameter(kVoice, sign * 1e9F);
        CHECK(level_db(play(effect, vowel(f0_hz, 0.12, rate))) < -6);
      }
    }
    CHECK(effect.parameter(kPitchShift) == 48);
    CHECK(effect.parameter(kMix) == 1);
  }
}

TEST_CASE("at a rate that the stream cannot work at, the input passes with no delay") {
  for (const double rate : {0.0, 4'000.0, 384'000.0}) {
    Effect effect(1, rate);
    CHECK(effect.latency_samples() == 0);
    CHECK(play(effect, noise(600)) == noise(600));
  }
}

TEST_CASE("instances do not touch each other, in turns or on two threads") {
  const Samples low = vowel(130, 0.25, kRate), high = vowel(400, 0.25, kRate);
  Effect first(1, kRate), second(1, kRate);
  second.set_parameter(kVoice, 2);
  const Samples first_alone = play(first, low), second_alone = play(second, high);

  first.reset();
  second.reset();
  Samples one = low, other = high;
  for (size_t n = 0; n < one.size(); ++n) {
    float* channels[] = {&one[n], &other[n]};
    first.process(&channels[0], &channels[0], 1);
    second.process(&channels[1], &channels[1], 1);
  }
  CHECK(one == first_alone);
  CHECK(other == second_alone);

  first.reset();
  second.reset();
  std::thread beside([&] { other = play(second, high, 64); });
  one = play(first, low, 64);
  beside.join();
  CHECK(one == first_alone);
  CHECK(other == second_alone);
}

}  // namespace rtsvc
