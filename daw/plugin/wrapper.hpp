#pragma once

#include <DistrhoPlugin.hpp>

#include "effect.hpp"

namespace rtsvc {

// The effect as DPF's plug-in, from which DPF makes each format.
class Wrapper final : public DISTRHO::Plugin {
 public:
  Wrapper();

  Effect& effect() { return effect_; }

 private:
  const char* getLabel() const override {
    return RTSVC_CHANNELS == 1 ? "rtsvc_filter_mono" : "rtsvc_filter";
  }
  const char* getDescription() const override {
    return "Converts singing or speech to another voice. Its voices are under CC BY-SA 4.0.";
  }
  const char* getMaker() const override { return DISTRHO_PLUGIN_BRAND; }
  const char* getLicense() const override { return "Apache-2.0"; }
  uint32_t getVersion() const override { return d_version(0, 1, 0); }
  int64_t getUniqueId() const override { return d_cconst('z', 'R', 'f', '0' + RTSVC_CHANNELS); }

  void initAudioPort(bool input, uint32_t index, DISTRHO::AudioPort& port) override;
  void initParameter(uint32_t index, DISTRHO::Parameter& parameter) override;
  void initState(uint32_t index, DISTRHO::State& state) override;

  float getParameterValue(uint32_t index) const override;
  void setParameterValue(uint32_t index, float value) override;
  DISTRHO::String getState(const char* key) const override;
  void setState(const char* key, const char* value) override;

  void activate() override { effect_.reset(); }
  void sampleRateChanged(double sample_rate) override;
  void run(const float** inputs, float** outputs, uint32_t frames) override;

  Effect effect_;
};

}  // namespace rtsvc
