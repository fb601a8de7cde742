"""The models that the tests go through."""

import zoo

# torchaudio does not import beside our build of torch: plugins/torchaudio/check.sh checks it.
SHIPPED = [name for name in zoo.list_models() if name != "torchaudio-griffinlim"]
