#include <DistrhoUI.hpp>
#include <algorithm>
#include <cmath>

#include "layout.hpp"
#include "wrapper.hpp"

namespace rtsvc {
namespace {

using DGL::Color;
using layout::Box;

template <class... Values>
std::string formatted(const char* format, Values... values) {
  std::array<char, 80> text{};
  std::snprintf(text.data(), text.size(), format, values...);
  return text.data();
}

std::string pitch_text(float f0_hz) {
  constexpr std::array<const char*, 12> kNames = {"C",  "C#", "D",  "D#", "E",  "F",
                                                  "F#", "G",  "G#", "A",  "A#", "B"};
  if (f0_hz <= 0) return "none";
  const auto note = static_cast<int>(std::lround(69 + 12 * std::log2(f0_hz / 440)));
  return formatted("%s%d, %.0f Hz", kNames[note % 12], note / 12 - 1, f0_hz);
}

class Window final : public DISTRHO::UI {
 public:
  Window()
      : effect_(static_cast<Wrapper*>(static_cast<DISTRHO::Plugin*>(getPluginInstancePointer()))
                    ->effect()),
        status_(effect_.voices().status()) {
    loadSharedResources();
    for (int index = 0; index < kParameterCount; ++index) values_[index] = effect_.parameter(index);
    setGeometryConstraints(kWidth / 2, kHeight / 2, true);
  }

 private:
  static constexpr int kWidth = DISTRHO_UI_DEFAULT_WIDTH, kHeight = DISTRHO_UI_DEFAULT_HEIGHT;

  void parameterChanged(uint32_t index, float value) override {
    if (index < kParameterCount) values_[index] = value;
  }

  void stateChanged(const char* /*key*/, const char* /*value*/) override {}

  void uiIdle() override {
    status_ = effect_.voices().status();
    repaint();
  }

  void uiFileBrowserSelected(const char* path) override {
    if (path != nullptr && effect_.voices().open(path))
      set_once(kVoice, VoiceLibrary::kBuiltInSlots);
  }

  float zoom() const {
    return std::min(static_cast<float>(getWidth()) / kWidth,
                    static_cast<float>(getHeight()) / kHeight);
  }

  bool onMouse(const MouseEvent& event) override {
    if (!event.press) {
      if (dragged_ != nullptr) editParameter(dragged_->parameter, false);
      dragged_ = nullptr;
      return true;
    }
    if (dragged_ != nullptr) return true;
    const float x = static_cast<float>(event.pos.getX()) / zoom();
    const float y = static_cast<float>(event.pos.getY()) / zoom();
    for (const layout::Slider& slider : layout::kSliders) {
      if (slider.box.holds(x, y)) press(slider, event);
    }
    for (const layout::Choice& choice : layout::kChoices) {
      if (choice.box.holds(x, y) && !name_of(choice).empty())
        set_once(choice.parameter, choice.value);
    }
    if (layout::kBypassSwitch.holds(x, y)) set_once(kBypass, values_[kBypass] > 0.5F ? 0 : 1);
    if (layout::kOpen.holds(x, y)) {
      DISTRHO::FileBrowserOptions options;
      options.title = "Open a voice: choose its config.json";
      openFileBrowser(options);
    }
    return true;
  }

  bool onMotion(const MotionEvent& event) override {
    if (dragged_ != nullptr) drag(event.pos.getX(), event.mod);
    return dragged_ != nullptr;
  }

  // The left button drags, and any other restores the default.
  void press(const layout::Slider& slider, const MouseEvent& event) {
    if (event.button != 1) {
      set_once(slider.parameter, kParameters[slider.parameter].initial);
      return;
    }
    if (slider.parameter == kPitchShift)
      set_once(kPitchMode, static_cast<int>(PitchMode::kSemitones));
    dragged_ = &slider;
    editParameter(slider.parameter, true);
    drag(event.pos.getX(), event.mod);
  }

  void drag(double window_x, uint modifiers) {
    const ParameterSpec& spec = kParameters[dragged_->parameter];
    const float share =
        (static_cast<float>(window_x) / zoom() - dragged_->box.left) / dragged_->box.width;
    const float step = dragged_->step / ((modifiers & DGL::kModifierShift) != 0 ? 10.F : 1.F);
    const float value = step * std::round((spec.least + share * (spec.most - spec.least)) / step);
    set(dragged_->parameter, std::clamp(value, spec.least, spec.most));
  }

  void set(ParameterIndex index, float value) { setParameterValue(index, values_[index] = value); }

  template <class Number>
  void set_once(ParameterIndex index, Number value) {
    editParameter(index, true);
    set(index, static_cast<float>(value));
    editParameter(index, false);
  }

  // Empty for a slot that holds no voice.
  std::string name_of(const layout::Choice& choice) const {
    if (choice.parameter == kPitchMode) return kPitchModeNames[choice.value];
    const auto& names =
        choice.value < VoiceLibrary::kBuiltInSlots ? status_.built_in : status_.opened;
    const size_t index = choice.value % VoiceLibrary::kBuiltInSlots;
    return index < names.size() ? names[index] : "";
  }

  void onNanoDisplay() override {
    fill_box({0, 0, static_cast<float>(getWidth()), static_cast<float>(getHeight())}, background_,
             0);
    scale(zoom(), zoom());
    fontSize(20);
    write(layout::kMargin, layout::kOpen, DISTRHO_PLUGIN_NAME, bright_);
    fontSize(14);
    draw_button(layout::kOpen, "Open voice...", false);
    draw_button(layout::kBypassSwitch, "Bypass", values_[kBypass] > 0.5F);
    for (const layout::Choice& choice : layout::kChoices) {
      if (choice.value == 0) draw_label(choice.box, kParameters[choice.parameter].name);
      draw_button(choice.box, name_of(choice),
                  std::lround(values_[choice.parameter]) == choice.value);
    }
    for (const layout::Slider& slider : layout::kSliders) draw_slider(slider);
    draw_readings();
    fontSize(12);
    fillColor(status_.has_failed ? warning_ : dim_);
    textAlign(ALIGN_LEFT | ALIGN_TOP);
    if (!status_.message.empty()) {
      const Box& box = layout::kMessage;
      textBox(box.left, box.top, box.width, status_.message.c_str(), nullptr);
    }
  }

  void draw_readings() {
    const Effect::Readings& readings = effect_.readings();
    draw_meter(layout::kInputMeter, "Input", readings.input_peak);
    draw_meter(layout::kOutputMeter, "Output", readings.output_peak);
    draw_label(layout::kPitchHeard, "Pitch heard");
    write(layout::kPitchHeard.left, layout::kPitchHeard, pitch_text(readings.f0_hz), bright_);
    const int samples = readings.latency_samples;
    const std::string delay = samples > 0 ? formatted("Delay %.1f ms, %d samples",
                                                      1000 * samples / getSampleRate(), samples)
                                          : "Off: it needs 8 to 192 kHz";
    write(layout::kDelay.left, layout::kDelay, delay, samples > 0 ? dim_ : warning_);
  }

  void draw_button(const Box& box, const std::string& name, bool is_on) {
    fill_box(box, is_on ? accent_ : name.empty() ? vacant_ : surface_);
    if (name.empty()) return;
    save();
    scissor(box.left, box.top, box.width, box.height);
    write(box.left + box.width / 2, box, name, is_on ? background_ : bright_, ALIGN_CENTER);
    restore();
  }

  void draw_slider(const layout::Slider& slider) {
    const ParameterSpec& spec = kParameters[slider.parameter];
    const Box& box = slider.box;
    const float value = values_[slider.parameter];
    const bool has_number =
        std::lround(values_[kPitchMode]) == static_cast<int>(PitchMode::kSemitones);
    const bool counts = slider.parameter != kPitchShift || has_number;
    const auto place = [&](float at) {
      return box.left + box.width * (at - spec.least) / (spec.most - spec.least);
    };
    draw_label(box, spec.name);
    fill_box({box.left, box.middle() - 3, box.width, 6}, surface_);
    const float from = std::min(place(0), place(value)), to = std::max(place(0), place(value));
    fill_box({from, box.middle() - 3, to - from, 6}, counts ? accent_ : dim_);
    fill_box({place(value) - 4, box.middle() - 9, 8, 18}, counts ? bright_ : dim_);
    const std::string shown = slider.parameter == kMix ? formatted("%.2f", value)
                                                       : formatted("%+.1f %s", value, spec.unit);
    write(layout::kValuesLeft, box, shown, counts ? bright_ : dim_);
  }

  void draw_meter(const Box& box, const char* name, float peak) {
    constexpr float kRangeDb = 60;
    const float level_db = 20 * std::log10(peak + 1e-9F);
    const float share = std::clamp(1 + level_db / kRangeDb, 0.F, 1.F);
    draw_label(box, name);
    fill_box({box.left, box.middle() - 4, box.width, 8}, surface_);
    fill_box({box.left, box.middle() - 4, share * box.width, 8}, level_db > 0 ? warning_ : level_);
    if (share > 0) write(layout::kValuesLeft, box, formatted("%.0f dBFS", level_db), dim_);
  }

  void draw_label(const Box& row, const char* name) { write(layout::kMargin, row, name, dim_); }

  void write(float x, const Box& row, const std::string& words, const Color& color,
             int side = ALIGN_LEFT) {
    fillColor(color);
    textAlign(side | ALIGN_MIDDLE);
    text(x, row.middle(), words.c_str(), nullptr);
  }

  void fill_box(const Box& box, const Color& color, float radius = 3) {
    beginPath();
    roundedRect(box.left, box.top, box.width, box.height, radius);
    fillColor(color);
    fill();
  }

  const Color background_{28, 30, 34}, vacant_{35, 38, 43}, surface_{56, 60, 68};
  const Color dim_{160, 166, 176}, bright_{236, 238, 242};
  const Color accent_{110, 180, 240}, level_{110, 200, 140}, warning_{255, 140, 110};

  Effect& effect_;
  VoiceLibrary::Status status_;
  std::array<float, kParameterCount> values_{};
  const layout::Slider* dragged_ = nullptr;
};

}  // namespace
}  // namespace rtsvc

DISTRHO::UI* DISTRHO::createUI() { return new rtsvc::Window; }
