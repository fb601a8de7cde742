"""The LV2's state through lilv's library, as none of its tools saves or restores one."""

import base64
import ctypes
import ctypes.util
import json
import re
from ctypes import c_char_p, c_double, c_uint32, c_void_p

URI = b"urn:zoo:rtsvc-filter-mono"
PRESET = """<urn:zoo:preset> a <http://lv2plug.in/ns/ext/presets#Preset> ;
    <http://lv2plug.in/ns/lv2core#appliesTo> <%s> ;
    <http://lv2plug.in/ns/ext/state#state> [ <urn:distrho:opened_model> %s ] ."""


def pointers(*values):
    """A C struct or array of nothing but pointers."""
    return (c_void_p * len(values))(*(ctypes.cast(value, c_void_p) for value in values))


def test_lilv_restores_a_users_voice_and_saves_it_again(build, own_voice):
    library, uris = ctypes.CDLL(ctypes.util.find_library("lilv-0")), {}

    def lilv(name, *arguments):
        function = getattr(library, f"lilv_{name}")
        function.restype = c_void_p
        return c_void_p(function(*arguments))

    @ctypes.CFUNCTYPE(c_uint32, c_void_p, c_char_p)
    def to_number(_, uri):
        return uris.setdefault(uri, len(uris) + 1)

    @ctypes.CFUNCTYPE(c_void_p, c_void_p, c_uint32)
    def to_uri(_, number):
        return ctypes.cast(list(uris)[number - 1], c_void_p).value

    mapping, unmapping = pointers(None, to_number), pointers(None, to_uri)
    feature = pointers(b"http://lv2plug.in/ns/ext/urid#map", mapping)
    features, world = pointers(feature, None), lilv("world_new")
    bundle = f"{(build / 'bin/rtsvc-filter-mono.lv2').as_uri()}/".encode()
    lilv("world_load_bundle", world, lilv("new_uri", world, bundle))
    plugins = lilv("world_get_all_plugins", world)
    plugin = lilv("plugins_get_by_uri", plugins, lilv("new_uri", world, URI))
    instance = lilv("plugin_instantiate", plugin, c_double(48_000), features)

    files = {"config": "config.json", "weights": "model.safetensors"}
    model = {key: base64.b64encode((own_voice / files[key]).read_bytes()).decode() for key in files}
    state = {"format_version": 1, "model": model | {"folder_name": "mine"}}
    preset = PRESET % (URI.decode(), json.dumps(json.dumps(state | {"unknown": 0})))
    given = lilv("state_new_from_string", world, mapping, preset.encode())
    lilv("state_restore", given, instance, None, None, 0, features)
    saved = lilv("state_new_from_instance", plugin, instance, mapping, *[None] * 6, 0, features)
    text = lilv("state_to_string", world, mapping, unmapping, saved, b"urn:zoo:saved", None)
    lilv("instance_free", instance)
    lilv("world_free", world)

    # A state that the plug-in had not read would come back with the unknown key.
    found = re.search(r"\{.*\}", ctypes.string_at(text).decode())[0].replace('\\"', '"')
    assert json.loads(found) == state
