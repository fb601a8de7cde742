"""Reading and writing audio files."""
from pathlib import Path
import soundfile
from zoo.audio import Audio
def find_audio_files(folder, skip=None):
    import os
    return sorted(Path(r,f) for r,_,fs in os.walk(folder,followlinks=True) for f in fs if f.endswith((".flac",".ogg",".wav")))
def read_audio(path):
    return Audio(*soundfile.read(path,dtype="float32"))
