"""Maps the four top-level folders under `flatfleet.` and builds their C parts."""

from pathlib import Path

from setuptools import Extension, find_packages, setup

LAYERS = ("fsw", "sim", "drivers", "hil")
DATA_SUFFIXES = ("c", "cpp", "csv", "dbc", "h", "ino", "properties", "toml", "txt", "typed")
DATA_SUFFIXES += ("css", "html", "js", "md", "pyi", "tcss")
# Without fused multiply-add, results are the same on every processor.
C_FLAGS = ["-std=c11", "-O3", "-fno-math-errno", "-fno-plt", "-ffp-contract=off"]

setup(
    package_dir={f"flatfleet.{layer}": layer for layer in LAYERS},
    packages=[
        f"flatfleet.{layer}{suffix}"
        for layer in LAYERS
        for suffix in ["", *(f".{name}" for name in find_packages(layer))]
    ],
    package_data={"": [f"**/*.{suffix}" for suffix in DATA_SUFFIXES]},
    ext_modules=[
        Extension(
            ".".join(["flatfleet", *source.with_suffix("").parts]),
            [source.as_posix()],
            depends=[header.as_posix() for header in sorted(Path("fsw").glob("**/_*.h"))],
            extra_compile_args=C_FLAGS,
        )
        for layer in LAYERS
        for source in sorted(Path(layer).glob("**/_*.c"))
    ],
    cffi_modules=[
        f"{script.as_posix()}:ffi" for layer in LAYERS for script in Path(layer).glob("_build_*.py")
    ],
)
