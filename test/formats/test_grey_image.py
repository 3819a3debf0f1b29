import io
import struct
import zlib

import numpy as np
import pytest
from PIL import Image
from support.files import in_little_memory, put

from mapf_flow_ros.errors import BadFileError, BadMapError, TooLargeError
from mapf_flow_ros.formats.grey_image import read_grey

GREY = np.array([[0, 205, 254], [10, 32, 255]], np.uint8)


def saved(image, kind, **options):
    file = io.BytesIO()
    image.save(file, kind, **options)
    return file.getvalue()


def png_claiming(width, height):
    data = saved(Image.fromarray(GREY), "PNG")
    header = b"IHDR" + struct.pack(">II", width, height) + data[24:29]
    return data[:12] + header + struct.pack(">I", zlib.crc32(header)) + data[33:]


FORMS = {
    "P5": b"P5\n3 2\n255\n" + GREY.tobytes(),
    "P5-comments": b"P5 # by a saver\n# 0.050 m/pix\n3\t2 #\n255\n" + GREY.tobytes(),
    "P5-crlf": b"P5\r\n3 2\r\n255\r\n" + GREY.tobytes(),
    "P5-last-newline": b"P5\n3 2\n255\n" + GREY.tobytes() + b"\n",
    "P5-16-bit": b"P5\n3 2\n65535\n" + (GREY.astype(int) * 257).astype(">u2").tobytes(),
    "P2": b"P2\n# plain\n3 2\n255\n0 205 254 # top\r\n 10 32\n255",
    "P2-16-bit": b"P2 3 2 65535 0 52685 65278 2570 8480 65535\n",
    "PNG-16-bit": saved(Image.fromarray(GREY.astype(np.uint16) * 257), "PNG"),
    **{
        f"{kind}-{mode}": saved(Image.fromarray(GREY).convert(mode), kind)
        for kind in ("PNG", "BMP")
        for mode in ("L", "RGB", "P")
    },
    "PNG-RGBA": saved(Image.fromarray(GREY).convert("RGBA"), "PNG"),
    "PPM": saved(Image.fromarray(GREY).convert("RGB"), "PPM"),
    "TIFF": saved(Image.fromarray(GREY), "TIFF"),
    "GIF": saved(Image.fromarray(GREY), "GIF"),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_grey(tmp_path, form):
    grey, translucent = read_grey(put(tmp_path / "misnamed.pgm", FORMS[form]))
    assert grey.tolist() == GREY.tolist()
    assert translucent is None or not translucent.any()


def test_colour_becomes_the_grey_of_graphicsmagick(tmp_path):
    colours = np.array([[(255, 0, 0), (0, 255, 0), (0, 0, 255), (200, 100, 50)]], np.uint8)
    path = put(tmp_path / "a.png", saved(Image.fromarray(colours), "PNG"))
    assert read_grey(path)[0].tolist() == [[76, 149, 29, 124]]


def test_a_small_largest_grey_is_white(tmp_path):
    assert read_grey(put(tmp_path / "a", b"P5 3 1 15\n\0\1\x0f"))[0].tolist() == [[0, 17, 255]]


@pytest.mark.parametrize(("mode", "clear"), [("L", 205), ("P", 205), ("RGB", (205, 205, 205))])
def test_a_transparent_colour_counts_as_alpha(tmp_path, mode, clear):
    data = saved(Image.fromarray(GREY).convert(mode), "PNG", transparency=clear)
    assert read_grey(put(tmp_path / "a.png", data))[1].tolist() == (GREY == 205).tolist()


BAD = {
    "P5-short": (b"P5 10000 10000 255\n123456", BadFileError, "10000 × 10000 pixels.*fewer"),
    "P5-long": (b"P5 2 2 255\n123456", BadFileError, "2 × 2 pixels.*more"),
    "P2-short": (b"P2 10000 10000 255\n1 2", BadFileError, "fewer"),
    "P2-long": (b"P2 1 1 255\n1 2", BadFileError, "more"),
    "P2-nan": (b"P2 1 2 255\n1 nan", BadFileError, "whole numbers"),
    "P2-too-white": (b"P2 1 1 255\n256", BadFileError, "a pixel is 256"),
    "P5-huge": (b"P5 4000000000 4000000000 255\n1", TooLargeError, "past the limit"),
    "P5-empty": (b"P5 0 0 255\n", BadMapError, "no pixels"),
    "P5-negative": (b"P5 -3 2 255\n123456", BadFileError, "PGM header"),
    "P5-endless-comment": (b"P5 " + b"# " * 50_000, BadFileError, "PGM header"),
    "PNG-short": (png_claiming(3, 10_000), BadFileError, "another number"),
    "PNG-long": (png_claiming(3, 1), BadFileError, "another number"),
    "PNG-huge": (png_claiming(10**6, 10**6), TooLargeError, "past the limit"),
    "PNG-cut": (FORMS["PNG-L"][:30], BadFileError, "damaged"),
    "GIF-huge": (
        FORMS["GIF"].replace(b",\0\0\0\0\3\0\2\0", b",\0\0\0\0" + b"\xff" * 4),
        BadFileError,
        "limit",
    ),
    "BMP-cut": (FORMS["BMP-RGB"][:-9], BadFileError, "damaged"),
    "text": (b"version https://git-lfs", BadFileError, "is not a PGM"),
}


@pytest.mark.parametrize("form", BAD)
def test_a_lying_image_is_refused_in_little_memory(tmp_path, form):
    data, error, cause = BAD[form]
    path = put(tmp_path / "a.img", data)
    with in_little_memory(16), pytest.raises(error, match=cause):
        read_grey(path)


@pytest.mark.filterwarnings("error")
def test_ten_thousand_pixels_a_side_load_with_no_warning(tmp_path):
    image = Image.new("1", (10_000, 10_000), 1)
    image.putpixel((9_999, 9_998), 0)
    grey, _ = read_grey(put(tmp_path / "a.png", saved(image, "PNG", compress_level=1)))
    assert grey.shape == (10_000, 10_000)
    assert divmod(int(grey.argmin()), 10_000) == (9_998, 9_999)
