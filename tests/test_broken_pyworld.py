"""`pip install pyworld` writes over the files of pyworld-prebuilt, and then fails on import."""

import os
import subprocess
import sys

PROGRAM = """
import torch, zoo
from zoo.store.registry import registry

for name in registry().names("component"):
    if not name.startswith("torchaudio"):
        registry().load("component", name)
audio = zoo.Audio(torch.arange(8000) % 80 / 400 - 0.1, 16_000)
zoo.load("diffworld")(audio)
for name in ("dio", "harvest"):
    try:
        zoo.component(f"diffworld.{name}").track(audio.samples)
    except zoo.ZooError as error:
        print(error)
"""


def test_only_harvest_and_dio_notice_and_they_say_how_to_mend_it(tmp_path):
    (tmp_path / "pyworld.py").write_text("import a_module_that_is_gone")
    path = os.pathsep.join(filter(None, [str(tmp_path), os.environ.get("PYTHONPATH")]))
    done = subprocess.run(
        [sys.executable, "-c", PROGRAM],
        env=os.environ | {"PYTHONPATH": path},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert ["pip uninstall pyworld" in line for line in done.stdout.splitlines()] == [True, True]
