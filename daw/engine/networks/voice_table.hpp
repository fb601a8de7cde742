// A voice as a table: for each of a few hundred learned kinds of sound, the mean of its examples.
#pragma once

#include "networks/bandwidth.hpp"
#include "networks/rows.hpp"

namespace rtsvc {

constexpr int kHeads = 2, kUnits = 192;
// The units of each head, then one for all voiced and one for all unvoiced sound.
constexpr int kTableRows = kHeads * kUnits + 2;
// Sums of the examples' pitch, voicing, loudness and shape, and of their weights.
constexpr int kFirstBand = 3, kWeightColumn = kFirstBand + kFilterBands;
constexpr int kTableColumns = kWeightColumn + 1;

using Shares = Vector<kTableRows>;
using Entry = Vector<kTableColumns>;
// What a lookup finds: the sums of each head, then the voiced and the unvoiced ones.
using Found = std::array<Entry, kHeads + 2>;

// Shares a frame out among the table's rows. `units` is the layer that scores them.
template <class Layer>
Shares shares_of(const Layer& units, const Query& query) {
  const float least_share = std::exp(-14.F);
  const auto scores = units(query.channels().data());
  Shares shares;
  for (int first = 0; first < kHeads * kUnits; first += kUnits) {
    const float *own = &scores[first], most = *std::max_element(own, own + kUnits);
    float* out = &shares[first];
    for (int n = 0; n < kUnits; ++n) out[n] = std::max(3 * (own[n] - most), -40.F);
    kernels().exp(out, kUnits);
    const float scale = 1 / kernels().sum(out, kUnits);
    for (int n = 0; n < kUnits; ++n) out[n] = std::max(scale * out[n], least_share);
  }
  shares[kTableRows - 2] = query.pitch.voiced;
  shares[kTableRows - 1] = 1 - query.pitch.voiced;
  return shares;
}

// What a row adds to a table. Pauses count for next to nothing.
inline Entry entry_of(const Row& row) {
  Entry entry = {row.pitch.octaves, row.pitch.voiced, row.loudness};
  std::copy(row.shape.begin(), row.shape.end(), &entry[kFirstBand]);
  entry[kWeightColumn] = 1;
  const float heard = sigmoid(4 * (row.loudness + 1.5F));
  for (float& value : entry) value *= heard;
  return entry;
}

class VoiceTable {
 public:
  static constexpr int kSize = kTableRows * kTableColumns;

  void reset() { clear(sums_); }
  void assign(const float* sums) { std::copy_n(sums, kSize, sums_.begin()); }
  const Vector<kSize>& sums() const { return sums_; }

  void fade(float kept) {
    for (float& sum : sums_) sum *= kept;
  }

  void add(const Shares& shares, const Entry& entry) {
    kernels().add_product(shares.data(), entry.data(), {kTableRows, 1, kTableColumns},
                          sums_.data());
  }

  // What training added to each row's mean shape, (kTableRows, kFilterBands).
  void add_offsets(const float* offsets) {
    for (int row = 0; row < kTableRows; ++row) {
      float* sums = &sums_[row * kTableColumns];
      for (int n = kFirstBand; n < kWeightColumn; ++n) sums[n] += *offsets++ * sums[kWeightColumn];
    }
  }

  Found look_up(const Shares& shares) const {
    Found found{};
    for (int head = 0; head < kHeads; ++head) {
      kernels().add_product(&shares[head * kUnits], row_at(head * kUnits),
                            {1, kUnits, kTableColumns}, found[head].data());
    }
    std::copy_n(row_at(kTableRows - 2), kTableColumns, found[kHeads].begin());
    std::copy_n(row_at(kTableRows - 1), kTableColumns, found[kHeads + 1].begin());
    return found;
  }

  float known_steps() const {
    return row_at(kTableRows - 2)[kWeightColumn] + row_at(kTableRows - 1)[kWeightColumn];
  }

  // The share of each band that the voice's recordings hold.
  Bands bands() const {
    // With no unvoiced sound to go by, the voiced stands in.
    const auto mean_shape = [](const float* own, const float* other) {
      const auto sum = [&](int column) { return own[column] + 1e-3F * other[column]; };
      Bands shape;
      for (int n = 0; n < kFilterBands; ++n)
        shape[n] = sum(kFirstBand + n) / (sum(kWeightColumn) + 1e-9F);
      return shape;
    };
    const float *voiced = row_at(kTableRows - 2), *unvoiced = row_at(kTableRows - 1);
    return held_bands(mean_shape(voiced, unvoiced), mean_shape(unvoiced, voiced));
  }

 private:
  const float* row_at(int row) const { return &sums_[row * kTableColumns]; }

  alignas(32) Vector<kSize> sums_{};
};

// The table of the source so far. It learns of a row only later: one that found itself there would
// be predicted exactly, detail and all, and so be filtered out of the source.
class OwnTable {
 public:
  void reset() {
    table_.reset();
    clear(shares_);
    clear(entries_);
  }

  Found next(const Shares& shares, const Row& row) {
    slot_ = (slot_ + 1) % kDelaySteps;
    table_.fade(std::exp(-kForgetting * entries_[slot_][kWeightColumn]));
    table_.add(shares_[slot_], entries_[slot_]);
    shares_[slot_] = shares;
    entries_[slot_] = entry_of(row);
    return table_.look_up(shares);
  }

 private:
  static constexpr int kDelaySteps = 10;
  static constexpr float kForgetting = 1.F / 750;

  VoiceTable table_;
  std::array<Shares, kDelaySteps> shares_{};
  std::array<Entry, kDelaySteps> entries_{};
  int slot_ = 0;
};

}  // namespace rtsvc
