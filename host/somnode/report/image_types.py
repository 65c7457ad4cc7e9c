"""The kinds of file that a figure can be saved as. Importing this does not import matplotlib."""

# The media type of each, by its suffix.
IMAGE_TYPES = {
    "png": "image/png",
    "svg": "image/svg+xml",
    "pdf": "application/pdf",
    "eps": "application/postscript",
}
IMAGE_SUFFIXES = tuple(f".{kind}" for kind in IMAGE_TYPES)
