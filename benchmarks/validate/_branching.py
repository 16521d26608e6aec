"""Lets runs that differ only after some time share their beginning."""

import multiprocessing

import numpy as np


def branch(job, *arguments):
    """Return `job(*arguments)` from a copy of this process, so that it changes nothing here."""
    context = multiprocessing.get_context("fork")
    ours, theirs = context.Pipe(duplex=False)
    copy = context.Process(target=lambda: theirs.send(job(*arguments)))
    copy.start()
    theirs.close()  # so that `recv` fails if the job does
    try:
        return ours.recv()
    finally:
        copy.join()


def beyond(shared, whole):
    """Return the samples of `whole` that follow `shared`, with which it must begin."""
    np.testing.assert_allclose(whole[: len(shared)], shared, rtol=0, atol=1e-6 * shared.std())
    return whole[len(shared) :]
