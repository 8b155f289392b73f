#!/usr/bin/env python3
"""Write 12 MP pictures as cameras and phones do, into the folder that is given. Needs pillow-heif.

They are noise at every scale, as much of it as makes the files as large as real photos.
"""

import random
import sys
from pathlib import Path

import pillow_heif
from PIL import Image

SIZE = (4032, 3024)
PICTURES = 2


def picture(seed: int) -> Image.Image:
    dice = random.Random(seed)

    def noise(mode: str, cell: int) -> Image.Image:
        size = (SIZE[0] // cell, SIZE[1] // cell)
        cells = dice.randbytes(size[0] * size[1] * len(mode))
        small = Image.frombytes(mode, size, cells).convert("RGB")
        return small.resize(SIZE, Image.Resampling.BICUBIC)

    result = noise("RGB", 500)
    for cell, share in ((120, 0.3), (30, 0.15), (8, 0.08), (3, 0.05), (1, 0.04)):
        result = Image.blend(result, noise("L", cell), share)
    return result


def main(folder: Path) -> None:
    pillow_heif.register_heif_opener()
    for kind in ("jpeg", "heic", "heic-without-preview"):
        (folder / kind).mkdir(parents=True, exist_ok=True)
    for seed in range(PICTURES):
        photo = picture(seed)
        photo.save(folder / f"jpeg/{seed}.jpg", quality=92)
        # An iPhone writes tiles of 512 pixels and a preview of 320.
        for kind, previews in (("heic", [320]), ("heic-without-preview", [])):
            photo.info["thumbnails"] = previews
            photo.save(
                folder / f"{kind}/{seed}.heic",
                quality=44,
                tile_size=512,
                enc_params={"preset": "veryfast", "x265:info": "0"},
            )


if __name__ == "__main__":
    main(Path(sys.argv[1]))
