#include "wrapper.hpp"

namespace rtsvc {
namespace {

void set_choices(DISTRHO::Parameter& parameter, const std::vector<std::string>& names) {
  parameter.hints |= DISTRHO::kParameterIsInteger;
  parameter.enumValues.count = static_cast<uint8_t>(names.size());
  parameter.enumValues.restrictedMode = true;
  // DPF deletes them.
  auto* choices = parameter.enumValues.values =
      new DISTRHO::ParameterEnumerationValue[names.size()];
  for (size_t n = 0; n < names.size(); ++n) {
    choices[n].label = names[n].c_str();
    choices[n].value = static_cast<float>(n);
  }
}

// A host reads these once, so an opened voice goes by its number.
std::vector<std::string> slot_names(const VoiceLibrary& voices) {
  std::vector<std::string> names = voices.status().built_in;
  names.resize(VoiceLibrary::kBuiltInSlots, names.back());
  for (int n = 1; n <= VoiceLibrary::kOpenedSlots; ++n)
    names.push_back("opened " + std::to_string(n));
  return names;
}

}  // namespace

Wrapper::Wrapper() : Plugin(kParameterCount, 0, 1), effect_(RTSVC_CHANNELS, getSampleRate()) {
  setLatency(effect_.latency_samples());
}

void Wrapper::initAudioPort(bool input, uint32_t index, DISTRHO::AudioPort& port) {
  port.groupId = RTSVC_CHANNELS == 1 ? DISTRHO::kPortGroupMono : DISTRHO::kPortGroupStereo;
  Plugin::initAudioPort(input, index, port);
}

void Wrapper::initParameter(uint32_t index, DISTRHO::Parameter& parameter) {
  if (index == kBypass) {
    parameter.initDesignation(DISTRHO::kParameterDesignationBypass);
    return;
  }
  const ParameterSpec& spec = kParameters[index];
  parameter.hints = DISTRHO::kParameterIsAutomatable;
  parameter.symbol = spec.symbol;
  parameter.name = spec.name;
  parameter.unit = spec.unit;
  parameter.ranges = {spec.initial, spec.least, spec.most};
  if (index == kVoice) set_choices(parameter, slot_names(effect_.voices()));
  if (index == kPitchMode) set_choices(parameter, {kPitchModeNames.begin(), kPitchModeNames.end()});
}

void Wrapper::initState(uint32_t /*index*/, DISTRHO::State& state) {
  state.hints = DISTRHO::kStateIsOnlyForDSP;
  state.key = "opened_model";
  state.label = "Opened model";
  state.defaultValue = to_saved_state({}).c_str();
}

float Wrapper::getParameterValue(uint32_t index) const {
  return effect_.parameter(static_cast<int>(index));
}

void Wrapper::setParameterValue(uint32_t index, float value) {
  effect_.set_parameter(static_cast<int>(index), value);
}

DISTRHO::String Wrapper::getState(const char* /*key*/) const {
  return DISTRHO::String(effect_.voices().saved_state().c_str());
}

void Wrapper::setState(const char* /*key*/, const char* value) {
  // The window shows the message too, but it may be closed.
  if (!effect_.voices().restore(value)) {
    d_stderr("%s: %s", DISTRHO_PLUGIN_NAME, effect_.voices().status().message.c_str());
  }
}

void Wrapper::sampleRateChanged(double sample_rate) {
  effect_.set_sample_rate(sample_rate);
  setLatency(effect_.latency_samples());
}

void Wrapper::run(const float** inputs, float** outputs, uint32_t frames) {
  effect_.process(inputs, outputs, static_cast<int>(frames));
}

}  // namespace rtsvc

DISTRHO::Plugin* DISTRHO::createPlugin() { return new rtsvc::Wrapper; }
