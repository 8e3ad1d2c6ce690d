"""``python -m napari_local_kernels`` is the command ``local-kernels``."""

from ._cli.main import main

if __name__ == "__main__":
    raise SystemExit(main())
