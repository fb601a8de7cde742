"""Finding, loading and saving. Only `models` imports torch."""

from zoo.base.lazy import lazy_attributes

# What `zoo.store` offered when it was one module.
_OF_MODELS = "build_chain component describe_chain load registered_name save set_weights"
__getattr__ = lazy_attributes(__name__, {"store.models": _OF_MODELS})
