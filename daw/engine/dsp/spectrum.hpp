#pragma once

#include <memory>
#include <vector>

#include "dsp/vectors.hpp"

namespace rtsvc {

// The periodic Hann window.
inline std::vector<float> hann_window(int width) {
  std::vector<float> window(width);
  for (int n = 0; n < width; ++n) window[n] = static_cast<float>(square(std::sin(kPi * n / width)));
  return window;
}

// An FFT with room for a signal and its spectrum.
class Spectrum {
 public:
  explicit Spectrum(int size)
      : signal(size), real(size / 2 + 1), imaginary(size / 2 + 1), fft_(kernels().new_fft(size)) {}

  int size() const { return length(signal); }
  int bins() const { return length(real); }

  // Of the first `width` samples of `signal`, and zeros after them.
  void forward(int width) {
    std::fill(signal.begin() + width, signal.end(), 0.F);
    fft_->forward(signal.data(), real.data(), imaginary.data());
  }

  void inverse() { fft_->inverse(real.data(), imaginary.data(), signal.data()); }

  // `forward`, which leaves the power in `real`.
  void power(int width) {
    forward(width);
    for (int n = 0; n < bins(); ++n) real[n] = square(real[n]) + square(imaginary[n]);
  }

  // The DCT-I of `real`, in place: the spectrum of the even signal whose first half it is.
  void cosine_transform() {
    std::copy(real.begin(), real.end(), signal.begin());
    std::reverse_copy(real.begin() + 1, real.end() - 1, signal.begin() + bins());
    forward(size());
  }

  std::vector<float> signal, real, imaginary;

 private:
  std::unique_ptr<RealFft> fft_;
};

}  // namespace rtsvc
