#include "networks/voices.hpp"
#include "store/config.hpp"
#include "store/migration.hpp"
#include "store/store.hpp"

namespace rtsvc {

ModelFiles up_to_date(ModelFiles files) {
  const Config read = read_config(files.config);
  files.weights = with_tables(std::move(files.weights), "components." + read.converter_label,
                              length(read.voices));
  return files;
}

std::shared_ptr<const Model> load_model(std::string_view config, std::string_view weights) {
  const Config read = read_config(config);
  const TensorIndex index = index_tensors(weights);
  const Tensors components = Tensors(index) / "components";
  const Tensors converter = components / read.converter_label, network = converter / "network";
  std::vector<Voice> voices = read_voices(converter, read.voices);
  auto model = std::make_shared<Model>(components / read.pitch_label / "network", network);
  model->voices = std::move(voices);
  // Any training of the encoder or the units changes their biases.
  for (const auto& biases : {network.get("content.project.bias", {kContentChannels}),
                             network.get("units.scores.bias", {kHeads * kUnits})}) {
    model->network.fingerprint += fingerprint_of(biases.data(), biases.size());
  }
  return model;
}

std::vector<std::string> voice_names(const Model& model) {
  std::vector<std::string> names;
  names.reserve(model.voices.size());
  for (const Voice& voice : model.voices) names.push_back(voice.name);
  return names;
}

}  // namespace rtsvc
