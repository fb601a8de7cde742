// What DPF needs to know of the plug-in. It is built once for each RTSVC_CHANNELS, as DPF fixes
// them.
#pragma once

#if RTSVC_CHANNELS == 1
#define DISTRHO_PLUGIN_NAME "rtsvc-filter-mono"
#define RTSVC_LAYOUT "Mono"
#define RTSVC_CLAP_LAYOUT "mono"
#else
#define DISTRHO_PLUGIN_NAME "rtsvc-filter"
#define RTSVC_LAYOUT "Stereo"
#define RTSVC_CLAP_LAYOUT "stereo"
#endif

#define DISTRHO_PLUGIN_BRAND "zoo"
#define DISTRHO_PLUGIN_URI "urn:zoo:" DISTRHO_PLUGIN_NAME
#define DISTRHO_PLUGIN_CLAP_ID "zoo." DISTRHO_PLUGIN_NAME
#define DISTRHO_PLUGIN_CLAP_FEATURES "audio-effect", "pitch-shifter", RTSVC_CLAP_LAYOUT
#define DISTRHO_PLUGIN_LV2_CATEGORY "lv2:PitchPlugin"
#define DISTRHO_PLUGIN_VST3_CATEGORIES "Fx|Pitch Shift|" RTSVC_LAYOUT

#define DISTRHO_PLUGIN_NUM_INPUTS RTSVC_CHANNELS
#define DISTRHO_PLUGIN_NUM_OUTPUTS RTSVC_CHANNELS
#define DISTRHO_PLUGIN_IS_RT_SAFE 1
#define DISTRHO_PLUGIN_WANT_LATENCY 1
#define DISTRHO_PLUGIN_WANT_STATE 1
#define DISTRHO_PLUGIN_WANT_FULL_STATE 1
// The window reads the meters and opens voices on the effect itself.
#define DISTRHO_PLUGIN_WANT_DIRECT_ACCESS 1

#define DISTRHO_PLUGIN_HAS_UI 1
#define DISTRHO_UI_USE_NANOVG 1
#define DISTRHO_UI_USER_RESIZABLE 1
#define DISTRHO_UI_DEFAULT_WIDTH 600
#define DISTRHO_UI_DEFAULT_HEIGHT 420
