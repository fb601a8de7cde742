// A model's config.json, which must name the shipped chain with its shipped settings.
#pragma once

#include <set>

#include "analysis/mfcc.hpp"
#include "store/json.hpp"

namespace rtsvc {

struct Config {
  // What the tensors' names start with.
  std::string pitch_label, converter_label;
  std::vector<std::string> voices;
};

namespace config {

constexpr int kFormatVersion = 1;
constexpr const char *kTracker = "diffworld.causal_pitch", *kConverter = "rtsvc-filter.converter";
constexpr const char* kMfcc = "rtsvc-filter.mfcc";
using Components = std::map<std::string, const Json*>;

inline Components components_of(const Json& config) {
  const Json& entries = member(config, "components");
  if (!entries.is_array())
    throw ModelError("it is not a zoo model: config.json lists no components.");
  Components found;
  for (const Json& entry : entries) {
    const std::string name = text_of(member(entry, "component"));
    if (!found.emplace(name, &entry).second) {
      throw ModelError("config.json lists the component " + in_quotes(name) + " twice.");
    }
  }
  return found;
}

inline void check_chain(const Components& found) {
  if (found.count("rtsvc-filter.decoder") != 0) {
    throw ModelError(
        "it has the paper's chain, which plays only in Python. Make the voice again from its "
        "recordings, with `zoo rtsvc-voice` or `zoo train rtsvc-filter`.");
  }
  const std::set<std::string> chain = {kTracker,
                                       "rtsvc-filter.pitch_marks",
                                       "rtsvc-filter.cheaptrick",
                                       "rtsvc-filter.loudness",
                                       kMfcc,
                                       "waveform",
                                       "rtsvc-filter.world_mel",
                                       kConverter,
                                       "rtsvc-filter.shift_and_filter"};
  for (const auto& [name, entry] : found) {
    if (chain.count(name) == 0) {
      throw ModelError("it is not a voice of rtsvc-filter: it needs the component " +
                       in_quotes(name) + ".");
    }
    if (count_of(member(member(*entry, "settings"), "sample_rate")) > 0) {
      throw ModelError("its component " + in_quotes(name) + " has a fixed sample_rate.");
    }
  }
  for (const std::string& name : chain) {
    if (found.count(name) == 0)
      throw ModelError("config.json lacks the component " + in_quotes(name) + ".");
  }
}

inline void check_mfcc(const Json& settings) {
  const std::pair<const char*, double> wanted[] = {{"frame_rate", kFrameRate},
                                                   {"window_seconds", MfccAnalyzer::kWindowSeconds},
                                                   {"coefficients", kMfccCoefficients},
                                                   {"bands", kMfccBands},
                                                   {"min_hz", MfccAnalyzer::kMinHz},
                                                   {"max_hz", MfccAnalyzer::kMaxHz},
                                                   {"pre_emphasis", MfccAnalyzer::kPreEmphasis},
                                                   {"floor", MfccAnalyzer::kFloor}};
  for (const auto& [name, value] : wanted) {
    const Json& given = member(settings, name);
    if (!given.is_null() && !(given.is_number() && given.get<double>() == value)) {
      throw ModelError("its MFCCs have another " + in_quotes(name) + " than the plug-in computes.");
    }
  }
}

inline std::vector<std::string> voices_of(const Json& settings) {
  const Json& names = member(settings, "voices");
  if (!names.is_array() || names.empty()) {
    throw ModelError("it holds no voice. Give it one with `zoo rtsvc-voice`.");
  }
  std::vector<std::string> voices;
  for (const Json& name : names) {
    if (!name.is_string()) throw ModelError("in config.json, a voice's name is not a text.");
    voices.push_back(text_of(name));
  }
  return voices;
}

}  // namespace config

inline Config read_config(std::string_view text) {
  const Json parsed = parse_object(text, "config.json");
  const config::Components found = config::components_of(parsed);
  check_version(parsed, config::kFormatVersion, "config.json");
  config::check_chain(found);
  config::check_mfcc(member(*found.at(config::kMfcc), "settings"));
  const Json &converter = *found.at(config::kConverter), &settings = member(converter, "settings");
  return {text_of(member(*found.at(config::kTracker), "label")),
          text_of(member(converter, "label")), config::voices_of(settings)};
}

}  // namespace rtsvc
