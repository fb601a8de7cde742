// LV2's entry point. DPF needs three features and two event ports of a host, and simple hosts such
// as lilv's lv2apply have none. The conversion needs none either, so what is missing is stood in
// for.
#include <algorithm>
#include <mutex>
#include <string>
#include <vector>

#include <src/DistrhoDefines.h>
#include <src/lv2/atom.h>
#include <src/lv2/buf-size.h>
#include <src/lv2/options.h>
#include <src/lv2/urid.h>
#include <src/lv2/worker.h>

extern "C" const LV2_Descriptor* dpf_lv2_descriptor(uint32_t index);

namespace {

LV2_URID map_uri(LV2_URID_Map_Handle /*handle*/, const char* uri) {
  static std::mutex mutex;
  static std::vector<std::string> known;
  const std::lock_guard lock(mutex);
  const auto index =
      static_cast<size_t>(std::find(known.begin(), known.end(), uri) - known.begin());
  if (index == known.size()) known.emplace_back(uri);
  return static_cast<LV2_URID>(index + 1);
}

LV2_Worker_Status refuse_work(LV2_Worker_Schedule_Handle /*handle*/, uint32_t /*size*/,
                              const void* /*data*/) {
  return LV2_WORKER_ERR_UNKNOWN;
}

LV2_Handle instantiate(const LV2_Descriptor* descriptor, double sample_rate, const char* bundle,
                       const LV2_Feature* const* hosts_features) {
  static LV2_URID_Map own_map = {nullptr, map_uri};
  static LV2_Worker_Schedule no_worker = {nullptr, refuse_work};
  std::vector<LV2_Feature> features;
  for (; hosts_features != nullptr && *hosts_features != nullptr; ++hosts_features) {
    features.push_back(**hosts_features);
  }
  const auto hosts_or = [&](const char* uri, void* fallback) {
    for (const LV2_Feature& feature : features) {
      if (std::string_view(feature.URI) == uri) return feature.data;
    }
    return features.emplace_back(LV2_Feature{uri, fallback}).data;
  };
  const auto* map = static_cast<LV2_URID_Map*>(hosts_or(LV2_URID__map, &own_map));
  hosts_or(LV2_WORKER__schedule, &no_worker);
  // DPF asks for it, though the effect takes blocks of any length.
  const int32_t block_length = 4096;
  LV2_Options_Option options[] = {
      {LV2_OPTIONS_INSTANCE, 0, map->map(map->handle, LV2_BUF_SIZE__maxBlockLength),
       sizeof block_length, map->map(map->handle, LV2_ATOM__Int), &block_length},
      {}};
  hosts_or(LV2_OPTIONS__options, options);

  std::vector<const LV2_Feature*> listed(features.size() + 1);
  for (size_t n = 0; n < features.size(); ++n) listed[n] = &features[n];
  return dpf_lv2_descriptor(0)->instantiate(descriptor, sample_rate, bundle, listed.data());
}

void connect_port(LV2_Handle instance, uint32_t port, void* data) {
  // The input and the output, which follow the audio ports. No event is ever put in either.
  static LV2_Atom_Sequence no_events[] = {{{sizeof(LV2_Atom_Sequence_Body), 0}, {}},
                                          {{sizeof(LV2_Atom_Sequence_Body), 0}, {}}};
  const uint32_t event_port = port - 2 * RTSVC_CHANNELS;
  if (data == nullptr && event_port < 2) data = &no_events[event_port];
  dpf_lv2_descriptor(0)->connect_port(instance, port, data);
}

}  // namespace

#undef lv2_descriptor
DISTRHO_PLUGIN_EXPORT const LV2_Descriptor* lv2_descriptor(uint32_t index) {
  static const LV2_Descriptor kDescriptor = [] {
    LV2_Descriptor descriptor = *dpf_lv2_descriptor(0);
    descriptor.instantiate = instantiate;
    descriptor.connect_port = connect_port;
    return descriptor;
  }();
  return index == 0 ? &kDescriptor : nullptr;
}
