"""The `structwatch` command."""

import gc
import os


def main() -> None:
    """Run the command line."""
    # The matrices are small: more BLAS threads only spin and take time from acquisition.
    # This must be set before NumPy is first imported.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # The libraries load half a million objects, none of them garbage. Looking through them again
    # and again while they load, and once more at the exit, takes a fifth of a short command.
    gc.set_threshold(20_000)
    from agent.cli.app import run_app

    try:
        run_app()
    finally:
        gc.freeze()
