"""The name `rtsvc-filter.pitch`. A folder opens only if every name in it is registered."""

from zoo_diffworld.api import CausalTracker


class FormerTracker(CausalTracker):
    """A stored one is migrated to `diffworld.causal_pitch` before it is built."""
