"""Writing a picture to a file."""

import io
import os

from sosgeom._errors import InputError
from sosgeom._types import Array
from sosgeom.io import atomic_write

_FORMATS = {".png": "PNG", ".jpg": "JPEG", ".jpeg": "JPEG"}


def picture_format(path: str) -> str:
    suffix = os.path.splitext(path)[1].lower()
    if suffix not in _FORMATS:
        raise InputError(f"{path}: a screenshot must be a .png or a .jpg file")
    return _FORMATS[suffix]


def write_picture(pixels: Array, path: str) -> None:
    from PIL import Image

    content = io.BytesIO()
    Image.fromarray(pixels[..., :3]).save(content, picture_format(path), quality=92)
    atomic_write(path, content.getvalue())
