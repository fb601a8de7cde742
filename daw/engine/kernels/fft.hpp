// The real FFT, as KISS FFT's transforms of a matrix's columns and then of its rows (Bailey, 1990).
//
// KISS FFT's own real transform is scalar, and would alone take a hundredth of real time.
#pragma once

#include "kernels/fft_lanes.hpp"

#include <kissfft.hh>

namespace rtsvc::RTSVC_INSTRUCTIONS {

// The even samples are the real part of a signal of half the length, and the odd ones the other.
class FourStepFft final : public RealFft {
 public:
  // Two passes of radix 4, which is KISS FFT's fastest.
  static constexpr int kRows = 16;

  explicit FourStepFft(int size)
      : half_(size / 2),
        columns_(half_ / kRows),
        down_columns_(kRows, false),
        along_rows_(columns_, false),
        packed_(half_ / kLanes),
        transposed_(half_ / kLanes),
        line_(kRows + columns_),
        matrix_twiddles_(half_ / kLanes),
        half_twiddles_(half_ / kLanes),
        real_(half_ + 1),
        imaginary_(half_ + 1) {
    for (int n = 0; n < half_; ++n) {
      const int row = n / kLanes % kRows, column = n / kLanes / kRows * kLanes + n % kLanes;
      set_twiddle(matrix_twiddles_, n, static_cast<double>(row * column) / half_);
      set_twiddle(half_twiddles_, n, 0.25 + static_cast<double>(n) / size);
    }
  }

  void forward(const float* signal, float* real, float* imaginary) override {
    for (int n = 0; n < half_; n += kLanes) {
      const Floats first = load(signal + 2 * n), second = load(signal + 2 * n + kLanes);
      packed_[n / kLanes] = {unzipped<0>(first, second, EachLane{}),
                             unzipped<1>(first, second, EachLane{})};
    }
    transform_packed();
    real_[half_] = real_[0];
    imaginary_[half_] = imaginary_[0];
    for (int n = 0; n < half_; n += kLanes) {
      const Complex own = bins(real_.data(), imaginary_.data(), n);
      const Complex other = mirrored(real_.data(), imaginary_.data(), n);
      const Complex twice = (own + other) + (own - other) * half_twiddles_[n / kLanes];
      store(0.5F * twice.re, real + n);
      store(0.5F * twice.im, imaginary + n);
    }
    real[half_] = real_[0] - imaginary_[0];
    imaginary[half_] = 0;
  }

  // The inverse transform is the conjugate of the conjugate's transform.
  void inverse(const float* real, const float* imaginary, float* signal) override {
    for (int n = 0; n < half_; n += kLanes) {
      Complex own = bins(real, imaginary, n), other = mirrored(real, imaginary, n);
      own.im = -own.im;
      other.im = -other.im;
      packed_[n / kLanes] = (own + other) + (own - other) * half_twiddles_[n / kLanes];
    }
    transform_packed();
    const float scale = 0.5F / static_cast<float>(half_);
    for (int n = 0; n < half_; n += kLanes) {
      const Floats even = scale * load(&real_[n]), odd = -scale * load(&imaginary_[n]);
      store(zipped<0>(even, odd, EachLane{}), signal + 2 * n);
      store(zipped<1>(even, odd, EachLane{}), signal + 2 * n + kLanes);
    }
  }

 private:
  static void set_twiddle(std::vector<Complex>& twiddles, int n, double cycles) {
    twiddles[n / kLanes].re[n % kLanes] = static_cast<float>(std::cos(2 * kPi * cycles));
    twiddles[n / kLanes].im[n % kLanes] = static_cast<float>(-std::sin(2 * kPi * cycles));
  }

  static Complex bins(const float* real, const float* imaginary, int first) {
    return {load(real + first), load(imaginary + first)};
  }

  // The conjugates of the bins as far from the end as `first` and the next are from the start.
  Complex mirrored(const float* real, const float* imaginary, int first) const {
    const Complex found = bins(real, imaginary, half_ - first - (kLanes - 1));
    return {reversed(found.re), -reversed(found.im)};
  }

  // From `packed_` to `real_` and `imaginary_`.
  void transform_packed() {
    const int row_vectors = columns_ / kLanes, column_vectors = kRows / kLanes;
    for (int group = 0; group < row_vectors; ++group) {
      down_columns_.transform(&packed_[group], line_.data(), 0, 1, row_vectors);
      for (int row = 0; row < kRows; row += kLanes) {
        Floats re[kLanes], im[kLanes];
        for (int lane = 0; lane < kLanes; ++lane) {
          const Complex turned = line_[row + lane] * matrix_twiddles_[group * kRows + row + lane];
          re[lane] = turned.re;
          im[lane] = turned.im;
        }
        transpose(re);
        transpose(im);
        Complex* out = &transposed_[row / kLanes * columns_ + group * kLanes];
        for (int lane = 0; lane < kLanes; ++lane) out[lane] = {re[lane], im[lane]};
      }
    }
    for (int group = 0; group < column_vectors; ++group) {
      along_rows_.transform(&transposed_[group * columns_], line_.data());
      for (int column = 0; column < columns_; ++column) {
        store(line_[column].re, &real_[column * kRows + group * kLanes]);
        store(line_[column].im, &imaginary_[column * kRows + group * kLanes]);
      }
    }
  }

  int half_, columns_;
  kissfft<Lanes> down_columns_, along_rows_;
  std::vector<Complex> packed_, transposed_, line_, matrix_twiddles_, half_twiddles_;
  std::vector<float> real_, imaginary_;
};

inline RealFft* new_fft(int size) {
  const bool fills_a_vector = size / 2 / FourStepFft::kRows >= kLanes;
  return fills_a_vector ? new FourStepFft(size) : baseline::kKernels.new_fft(size);
}

}  // namespace rtsvc::RTSVC_INSTRUCTIONS
