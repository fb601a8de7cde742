"""The project's own plugins, so that the core can say what to install."""

DEFAULT_PLUGINS = ("mbexwn", "diffworld", "rtsvc-filter", "dwts", "unsup-wavenet-svc", "flow-vc")
"""What `zoo install --all` installs."""
OUR_PLUGINS = (*DEFAULT_PLUGINS, "torchaudio")
BUILDS_ON = {
    "rtsvc-filter": ("diffworld",),
    "unsup-wavenet-svc": ("diffworld",),
    "flow-vc": ("diffworld", "mbexwn"),
}
_OWNERS_OF_ANALYSES = {"pitch": "diffworld", "world": "diffworld"}


def plugin_offering(name: str) -> str | None:
    """Which of our plugins would offer something of that name, mostly by how it starts."""
    for plugin in OUR_PLUGINS:
        if name == plugin or name.startswith((f"{plugin}-", f"{plugin}.")):
            return plugin
    return _OWNERS_OF_ANALYSES.get(name)
