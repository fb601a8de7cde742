#include <doctest/doctest.h>

#include <complex>

#include "dsp/spectrum.hpp"
#include "networks/layers.hpp"
#include "signals.hpp"

namespace rtsvc {

TEST_SUITE_BEGIN("kernels");

TEST_CASE("the FFT gives the DFT's sums, and its inverse the signal") {
  for (int size = 256; size <= 8192; size *= 2) {
    CAPTURE(size);
    const Samples signal = noise(size);
    Spectrum spectrum(size);
    spectrum.signal = signal;
    spectrum.forward(size);
    for (const int bin : {0, 1, 7, 8, 37, size / 4, size / 2 - 9, size / 2 - 1, size / 2}) {
      std::complex<double> sum;
      for (int n = 0; n < size; ++n)
        sum += 1.0 * signal[n] * std::polar(1.0, -2 * kPi * bin * n / size);
      const std::complex<double> found(spectrum.real[bin], spectrum.imaginary[bin]);
      CHECK(std::abs(found - sum) < 2e-7 * std::sqrt(size));
    }
    clear(spectrum.signal);
    spectrum.inverse();
    CHECK(error_db(spectrum.signal, signal) < -130);
  }
}

TEST_CASE("the elementary functions agree with the C library's") {
  const auto worst_error = [](auto kernel, auto reference, float least, float most) {
    Samples given(1003);
    for (int n = 0; n < length(given); ++n)
      given[n] = least + (most - least) * static_cast<float>(n) / 1002;
    Samples made = given;
    kernel(made.data(), length(made));
    double worst = 0;
    for (int n = 0; n < length(given); ++n) {
      const double wanted = reference(given[n]),
                   error = std::abs(made[n] - wanted) / std::max(1.0, std::abs(wanted));
      if (!(error <= worst)) worst = error;
    }
    return worst;
  };
  const Kernels& loops = kernels();
  CHECK(worst_error(
            loops.exp, [](double x) { return std::exp(x); }, -20, 20) < 2e-6);
  CHECK(worst_error(
            loops.log, [](double x) { return std::log(x); }, 1e-30F, 9) < 1e-6);
  CHECK(worst_error(
            loops.sigmoid, [](double x) { return 1 / (1 + std::exp(-x)); }, -99, 99) < 1e-6);
  CHECK(worst_error(
            loops.sin_cycles, [](double x) { return std::sin(2 * kPi * x); }, -9, 9) < 1e-6);
  CHECK(worst_error(
            loops.cos_cycles, [](double x) { return std::cos(2 * kPi * x); }, -9, 9) < 1e-6);
}

TEST_CASE("both kinds of layer give the plain product") {
  constexpr int kInputs = 67, kOutputs = 72, kRows = 5;
  const Linear layer(noise(kInputs * kOutputs, 1), noise(kOutputs, 2));
  const Samples inputs = noise(kRows * kInputs, 3);
  Samples wanted, floats(kRows * kOutputs), integers;
  const Dense<kInputs, kOutputs> dense(layer);
  for (int row = 0; row < kRows; ++row) {
    for (int output = 0; output < kOutputs; ++output) {
      double sum = layer.biases[output];
      for (int n = 0; n < kInputs; ++n)
        sum += 1.0 * layer.weights[output * kInputs + n] * inputs[row * kInputs + n];
      wanted.push_back(static_cast<float>(sum));
    }
    for (const float value : dense(&inputs[row * kInputs])) integers.push_back(value);
  }
  FloatDense<kInputs, kOutputs>(layer).apply(inputs.data(), kRows, floats.data());
  CHECK(error_db(floats, wanted) < -120);
  CHECK(error_db(integers, wanted) < -75);
}

TEST_CASE(
    "with no mix and no shift, the input comes out after the declared delay of at most 30 ms") {
  for (const int rate : {8'000, 22'050, 44'100, 48'000, 88'200, 192'000}) {
    CAPTURE(rate);
    Effect effect(1, rate);
    effect.set_parameter(kMix, 0);
    effect.set_parameter(kPitchMode, static_cast<float>(PitchMode::kSemitones));
    Samples input = noise(rate / 8), wanted(effect.latency_samples());
    wanted.insert(wanted.end(), input.begin(), input.end() - effect.latency_samples());
    CHECK(error_db(play(effect, input), wanted) < -80);
    CHECK(effect.latency_samples() <= 0.03 * rate);
  }
}

TEST_SUITE_END();

}  // namespace rtsvc
