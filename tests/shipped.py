"""The models that the tests go through."""

import zoo
from zoo.store.folders import find_folder

# torchaudio does not import beside our build of torch: plugins/torchaudio/check.sh checks it.
# A name that shares another's weights is tested under that one.
SHIPPED = [
    name
    for name in zoo.list_models()
    if name != "torchaudio-griffinlim" and find_folder(name).name == name
]
