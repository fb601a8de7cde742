// A number type on which KISS FFT runs one transform in each lane of a vector.
#pragma once

#include "kernels/simd.hpp"

namespace rtsvc::RTSVC_INSTRUCTIONS {

// KISS FFT converts it only to work out its twiddles, which are the same in every lane.
struct Lanes {
  Lanes() = default;
  Lanes(Floats lanes) : values(lanes) {}
  Lanes(double value) : values(spread(static_cast<float>(value))) {}
  operator double() const { return values[0]; }
  Floats values;
};

inline Lanes operator+(Lanes left, Lanes right) { return left.values + right.values; }
inline Lanes operator-(Lanes left, Lanes right) { return left.values - right.values; }
inline Lanes operator*(Lanes left, Lanes right) { return left.values * right.values; }
inline Lanes operator*(size_t count, Lanes lanes) {
  return static_cast<float>(count) * lanes.values;
}
inline Lanes operator-(Lanes lanes) { return -lanes.values; }

}  // namespace rtsvc::RTSVC_INSTRUCTIONS

// The standard leaves the complex numbers of a program's own type to the program. Its alignment
// is spelled out for std::vector, which is compiled for the baseline and would give it less.
template <>
struct alignas(4 *
               rtsvc::RTSVC_INSTRUCTIONS::kLanes) std::complex<rtsvc::RTSVC_INSTRUCTIONS::Lanes> {
  using Lanes = rtsvc::RTSVC_INSTRUCTIONS::Lanes;

  complex() = default;
  complex(Lanes real_part, Lanes imaginary_part)
      : re(real_part.values), im(imaginary_part.values) {}
  // GCC's own copies go by half vectors, after which loading a whole one stalls.
  complex(const complex& other) : re(other.re), im(other.im) {}
  complex& operator=(const complex& other) {
    re = other.re;
    im = other.im;
    return *this;
  }
  Lanes real() const { return re; }
  Lanes imag() const { return im; }
  complex& operator+=(const complex& other) { return *this = {re + other.re, im + other.im}; }
  complex& operator-=(const complex& other) { return *this = {re - other.re, im - other.im}; }
  complex& operator*=(Lanes gain) { return *this = {re * gain.values, im * gain.values}; }

  rtsvc::RTSVC_INSTRUCTIONS::Floats re, im;
};

namespace rtsvc::RTSVC_INSTRUCTIONS {

using Complex = std::complex<Lanes>;

inline Complex operator+(const Complex& a, const Complex& b) { return {a.re + b.re, a.im + b.im}; }
inline Complex operator-(const Complex& a, const Complex& b) { return {a.re - b.re, a.im - b.im}; }
inline Complex operator*(const Complex& a, const Complex& b) {
  return {a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
}

}  // namespace rtsvc::RTSVC_INSTRUCTIONS

// KISS FFT's twiddles. Their angles are whole 1,024ths of a turn, which it has rounded to floats.
template <>
inline rtsvc::RTSVC_INSTRUCTIONS::Complex std::exp(const rtsvc::RTSVC_INSTRUCTIONS::Complex& z) {
  constexpr double kStep = 2 * rtsvc::kPi / 1024;
  const double angle = kStep * std::round(z.im[0] / kStep);
  return {std::cos(angle), std::sin(angle)};
}
