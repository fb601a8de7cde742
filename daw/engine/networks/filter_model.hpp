// A model's weights, laid out for the stream. Nothing changes them, so instances share them.
#pragma once

#include "analysis/pitch_network.hpp"
#include "networks/post_filter.hpp"

namespace rtsvc {

struct Voice {
  std::string name;
  VoiceTable table;
  Embedding embedding{};
  Bands held_bands{};
  float register_hz = 0;
  // Differs between any two voices, of whichever model.
  size_t fingerprint = 0;
};

// The neural filter model of Figure 2.
struct FilterModel {
  explicit FilterModel(const Tensors& tensors)
      : content(tensors / "content"),
        units(tensors / "units.scores"),
        decoder(tensors / "decoder"),
        post_filter(tensors / "post_filter") {}

  CausalContent content;
  Dense<kQueryChannels, kHeads * kUnits> units;
  EnvelopeDecoder decoder;
  PostFilter post_filter;
  // The same for models that share their encoder and their units.
  size_t fingerprint = 0;
};

struct Model {
  Model(const Tensors& pitch_tensors, const Tensors& converter_tensors)
      : tracker(pitch_tensors), network(converter_tensors) {}

  pitch::Network tracker;
  FilterModel network;
  std::vector<Voice> voices;
};

}  // namespace rtsvc
