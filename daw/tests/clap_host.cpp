// A host that drives a mono or stereo CLAP plug-in through its C interface.
//
// It reads commands from standard input, with a word on each line, and answers each with a line.
#include <clap/entry.h>
#include <clap/ext/audio-ports.h>
#include <clap/ext/gui.h>
#include <clap/ext/latency.h>
#include <clap/ext/params.h>
#include <clap/ext/state.h>
#include <clap/ext/timer-support.h>
#include <clap/plugin-factory.h>

#include <algorithm>
#include <cstring>
#include <iostream>
#include <random>

#ifdef _WIN32
#include <windows.h>
#else
#include <dlfcn.h>
#endif

#include "call_watch.hpp"
#include "raw_file.hpp"

namespace rtsvc {
namespace {

constexpr uint32_t kLongestBlock = 8192;

void require(bool holds, const char* step) {
  if (!holds) throw std::runtime_error(std::string("the plug-in failed to ") + step);
}

std::string word() {
  std::string line;
  std::getline(std::cin, line);
  return line;
}

const void* host_extension(const clap_host_t* /*host*/, const char* id) {
  static const clap_host_latency_t kLatency = {[](auto) {}};
  static const clap_host_gui_t kGui = {[](auto) {}, [](auto, auto, auto) { return true; },
                                       [](auto) { return true; }, [](auto) { return true; },
                                       [](auto, auto) {}};
  static const clap_host_timer_support_t kTimers = {
      [](auto, auto, clap_id* timer) { return (*timer = 1) != 0; },
      [](auto, auto) { return true; }};
  if (std::strcmp(id, CLAP_EXT_LATENCY) == 0) return &kLatency;
  if (std::strcmp(id, CLAP_EXT_GUI) == 0) return &kGui;
  if (std::strcmp(id, CLAP_EXT_TIMER_SUPPORT) == 0) return &kTimers;
  return nullptr;
}

const clap_plugin_entry_t* load_entry(const char* path) {
#ifdef _WIN32
  auto* found = reinterpret_cast<void*>(GetProcAddress(LoadLibraryA(path), "clap_entry"));
#else
  void* library = dlopen(path, RTLD_NOW);
  if (library == nullptr) throw std::runtime_error(dlerror());
  void* found = dlsym(library, "clap_entry");
#endif
  require(found != nullptr, "export clap_entry");
  return static_cast<const clap_plugin_entry_t*>(found);
}

class Host {
 public:
  Host(const char* path, double sample_rate) : entry_(load_entry(path)) {
    require(entry_->init(path), "initialize its library");
    const auto* factory =
        static_cast<const clap_plugin_factory_t*>(entry_->get_factory(CLAP_PLUGIN_FACTORY_ID));
    plugin_ =
        factory->create_plugin(factory, &host_, factory->get_plugin_descriptor(factory, 0)->id);
    require(plugin_ != nullptr && plugin_->init(plugin_), "initialize");
    clap_audio_port_info_t port;
    require(extension<clap_plugin_audio_ports_t>(CLAP_EXT_AUDIO_PORTS).get(plugin_, 0, true, &port),
            "list its input");
    channels_ = port.channel_count;
    require(plugin_->activate(plugin_, sample_rate, 1, kLongestBlock) &&
                plugin_->start_processing(plugin_),
            "start");
  }

  void close() {
    if (has_window_) gui().destroy(plugin_);
    plugin_->stop_processing(plugin_);
    plugin_->deactivate(plugin_);
    plugin_->destroy(plugin_);
    entry_->deinit();
  }

  void obey(const std::string& command) {
    if (command == "play") return play();
    if (command == "set") return set();
    if (command == "parameters") return list_parameters();
    if (command == "save") return save();
    if (command == "load") return load();
    if (command == "show") return show();
    if (command == "idle")
      return extension<clap_plugin_timer_support_t>(CLAP_EXT_TIMER_SUPPORT).on_timer(plugin_, 1);
    if (command != "latency") throw std::runtime_error("there is no command " + command);
    std::cout << extension<clap_plugin_latency_t>(CLAP_EXT_LATENCY).get(plugin_);
  }

 private:
  using Events = std::vector<clap_event_param_value_t>;
  using Bytes = std::vector<char>;

  template <class Extension>
  const Extension& extension(const char* id) const {
    const void* found = plugin_->get_extension(plugin_, id);
    require(found != nullptr, "offer an extension");
    return *static_cast<const Extension*>(found);
  }

  const clap_plugin_gui_t& gui() const { return extension<clap_plugin_gui_t>(CLAP_EXT_GUI); }
  const clap_plugin_state_t& state() const {
    return extension<clap_plugin_state_t>(CLAP_EXT_STATE);
  }

  static void print(const ForbiddenCalls& calls) {
    std::cout << calls.memory << ' ' << calls.locks << ' ' << calls.files;
  }

  // A file with one channel after the other, in place. A block of 0 means a new length each time.
  void play() {
    const std::string path = word();
    const auto block = static_cast<uint32_t>(std::stoul(word()));
    std::vector<float> samples = read_raw<float>(path);
    const auto length = static_cast<uint32_t>(samples.size() / channels_);
    const clap_input_events_t in = {
        &events_,
        [](auto* list) { return static_cast<uint32_t>(static_cast<Events*>(list->ctx)->size()); },
        [](auto* list, uint32_t n) -> const clap_event_header_t* {
          return &static_cast<Events*>(list->ctx)->at(n).header;
        }};
    const clap_output_events_t out = {nullptr, [](auto, auto) { return true; }};
    ForbiddenCalls calls;
    for (uint32_t first = 0, count = 0; first < length; first += count) {
      count =
          std::min(block > 0 ? block : static_cast<uint32_t>(1 + random_() % 1000), length - first);
      float* channels[] = {&samples[first], &samples[(channels_ - 1) * length + first]};
      clap_audio_buffer_t audio = {channels, nullptr, channels_, 0, 0};
      const clap_process_t process = {-1, count, nullptr, &audio, &audio, 1, 1, &in, &out};
      watch_calls(&calls);
      const clap_process_status status = plugin_->process(plugin_, &process);
      watch_calls(nullptr);
      require(status != CLAP_PROCESS_ERROR, "process");
      events_.clear();
    }
    write_raw(path, samples);
    print(calls);
  }

  // It reaches the plug-in as an event of the next block.
  void set() {
    const auto id = static_cast<clap_id>(std::stoul(word()));
    const clap_event_header_t header = {sizeof(clap_event_param_value_t), 0, 0,
                                        CLAP_EVENT_PARAM_VALUE, 0};
    events_.push_back({header, id, nullptr, -1, -1, -1, -1, std::stod(word())});
  }

  void list_parameters() const {
    const auto& parameters = extension<clap_plugin_params_t>(CLAP_EXT_PARAMS);
    for (uint32_t index = 0; index < parameters.count(plugin_); ++index) {
      clap_param_info_t info;
      double value = 0;
      require(parameters.get_info(plugin_, index, &info) &&
                  parameters.get_value(plugin_, info.id, &value),
              "list a parameter");
      require((info.flags & CLAP_PARAM_IS_AUTOMATABLE) != 0, "let a parameter be automated");
      std::cout << info.name << ',' << value << ',' << info.min_value << ',' << info.max_value
                << ';';
    }
  }

  void save() const {
    Bytes bytes;
    const clap_ostream_t stream = {&bytes, [](auto* self, const void* data, uint64_t size) {
                                     auto& all = *static_cast<Bytes*>(self->ctx);
                                     all.insert(all.end(), static_cast<const char*>(data),
                                                static_cast<const char*>(data) + size);
                                     return static_cast<int64_t>(size);
                                   }};
    require(state().save(plugin_, &stream), "save");
    write_raw(word(), bytes);
  }

  // This does all that is forbidden to the audio thread, and so shows that the watch sees it.
  void load() const {
    std::ifstream file(word(), std::ios::binary);
    const clap_istream_t stream = {
        &file, [](auto* self, void* data, uint64_t size) -> int64_t {
          auto& source = *static_cast<std::ifstream*>(self->ctx);
          return source.read(static_cast<char*>(data), static_cast<std::streamsize>(size)).gcount();
        }};
    ForbiddenCalls calls;
    watch_calls(&calls);
    const bool is_loaded = state().load(plugin_, &stream);
    watch_calls(nullptr);
    require(is_loaded, "load");
    print(calls);
  }

  void show() {
    const char* api = nullptr;
    bool is_floating = false;
    has_window_ =
        gui().get_preferred_api(plugin_, &api, &is_floating) && gui().create(plugin_, api, true);
    require(has_window_, "make a window");
    gui().set_scale(plugin_, std::stod(word()));
    gui().suggest_title(plugin_, plugin_->desc->name);
    require(gui().show(plugin_), "show its window");
  }

  const clap_host_t host_ = {CLAP_VERSION, nullptr,        "clap-host", "",          "",
                             "1",          host_extension, [](auto) {}, [](auto) {}, [](auto) {}};
  const clap_plugin_entry_t* entry_;
  const clap_plugin_t* plugin_ = nullptr;
  uint32_t channels_ = 0;
  bool has_window_ = false;
  Events events_;
  std::minstd_rand random_;
};

}  // namespace
}  // namespace rtsvc

int main(int count, char** words) {
  try {
    if (count != 3) throw std::runtime_error("usage: clap-host PLUGIN RATE");
    rtsvc::Host host(words[1], std::stod(words[2]));
    for (std::string command; !(command = rtsvc::word()).empty();) {
      host.obey(command);
      std::cout << std::endl;
    }
    host.close();
    return 0;
  } catch (const std::exception& error) {
    std::cerr << "error: " << error.what() << '\n';
    return 1;
  }
}
