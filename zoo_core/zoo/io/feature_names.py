"""Which names a file of features may have."""

from pathlib import Path

from zoo.base.errors import ZooError
from zoo.io.audio_files import AUDIO_SUFFIXES
from zoo.io.files import StrPath

_OTHER_FORMATS = """
    .7z .ark .arrow .bz2 .ckpt .csv .db .doc .docx .feather .gif .gz .h5 .hdf .hdf5 .htk .htm .html
    .jams .joblib .jpeg .jpg .json .jsonl .lab .mat .md .mid .midi .nc .npy .npz .ods .onnx .parquet
    .pb .pcm .pdf .pickle .pitch .pitchtier .pkl .png .pt .pth .py .raw .rdata .rds .sdif .sqlite
    .svg .tab .tar .textgrid .tif .tiff .toml .tsv .txt .webp .xls .xlsx .xml .xz .yaml .yml .zip
"""


def check_features_name(path: StrPath) -> None:
    """Refuse a name that says another format. One that says none, such as take.v2, is fine."""
    if (suffix := Path(path).suffix.lower()) in (*AUDIO_SUFFIXES, *_OTHER_FORMATS.split()):
        raise ZooError(
            f"{path} would hold features as safetensors, not {suffix}. End it in .safetensors."
        )
