// Where the window's parts lie, in the units of its default size.
#pragma once

#include "parameters.hpp"

namespace rtsvc::layout {

struct Box {
  float left, top, width, height;

  bool holds(float x, float y) const {
    return x >= left && x < left + width && y >= top && y < top + height;
  }
  float middle() const { return top + height / 2; }
};

// A button that gives a parameter one of its values.
struct Choice {
  ParameterIndex parameter;
  int value;
  Box box;
};

struct Slider {
  ParameterIndex parameter;
  // A drag moves it by `step`, and with Shift by a tenth of that.
  float step;
  Box box;
};

constexpr float kMargin = 20;

// Of a grid that is four cells wide, beside the labels.
constexpr Box cell(float top, int column, int span = 1) {
  return {130 + 114 * static_cast<float>(column), top, 114 * static_cast<float>(span) - 6, 26};
}

constexpr Box kOpen = cell(14, 2), kBypassSwitch = cell(14, 3);
constexpr std::array<Choice, 11> kChoices = {{
    {kVoice, 0, cell(58, 0)},
    {kVoice, 1, cell(58, 1)},
    {kVoice, 2, cell(58, 2)},
    {kVoice, 3, cell(58, 3)},
    {kVoice, 4, cell(90, 0)},
    {kVoice, 5, cell(90, 1)},
    {kVoice, 6, cell(90, 2)},
    {kVoice, 7, cell(90, 3)},
    {kPitchMode, 0, cell(130, 0)},
    {kPitchMode, 1, cell(130, 1)},
    {kPitchMode, 2, cell(130, 2)},
}};
constexpr std::array<Slider, 4> kSliders = {{
    {kPitchShift, 1, cell(162, 0, 3)},
    {kFormantShift, 0.5F, cell(194, 0, 3)},
    {kMix, 0.01F, cell(226, 0, 3)},
    {kOutputGain, 0.5F, cell(258, 0, 3)},
}};
constexpr Box kInputMeter = cell(294, 0, 3), kOutputMeter = cell(314, 0, 3);
constexpr Box kPitchHeard = cell(340, 0, 2), kDelay = cell(340, 2, 2);
constexpr Box kMessage = {kMargin, 372, 560, 44};
// The column in which a slider or a meter shows its value.
constexpr float kValuesLeft = cell(0, 3).left + 6;

}  // namespace rtsvc::layout
