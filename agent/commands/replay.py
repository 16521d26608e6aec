"""The pipeline over a recording, at full speed."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path

from rich.console import Console
from rich.progress import Progress

from agent.errors import CommandError, printable
from agent.recordings.recording import Recording
from agent.report.console import summary_lines
from agent.report.folder import REPORT, OutputFolder, check_folder
from agent.site.schema import load_site
from agent.store.kept import site_to_read
from estimators.numerics.arrays import Floats

_BLOCK_VALUES = 200_000  # estimates in a block, which bounds memory for a model of any size


def run_replay(site_file: Path, files: Sequence[Path], out: Path) -> None:
    """Write the results of `files` to the folder `out`, and print their summary."""
    site = load_site(site_file)
    read_anew = partial(Recording, site_to_read(site, files), files, site_file.parent)
    recording = read_anew()
    check_folder(out, [site_file, *files, *recording.paths])
    # Only now, so that a mistake in the input is reported before the estimators have loaded.
    from agent.pipeline.pipeline import Pipeline

    pipeline = Pipeline(site)
    max_rows = _BLOCK_VALUES // (len(pipeline.outputs.names) + len(site.channels))
    with ExitStack() as stack:
        folder = stack.enter_context(OutputFolder(out, site, pipeline.outputs))
        for block in _blocks(recording, max_rows, "Replaying"):
            if pipeline.quality.mistakes:  # only look for more
                pipeline.quality.update(block, final=False)
            else:
                folder.add(pipeline.process(block))
        last = pipeline.finish()
        # A channel misled the estimator until it was found out. A recording can be begun again.
        if mistakes := pipeline.quality.mistakes:
            stack.close()
            recording, pipeline = read_anew(), Pipeline(site)
            pipeline.quality.foresee(mistakes)
            folder = stack.enter_context(OutputFolder(out, site, pipeline.outputs))
            for block in _blocks(recording, max_rows, "Replaying with a channel left out"):
                folder.add(pipeline.process(block))
            last = pipeline.finish()
        folder.add(last)
        summary = pipeline.summary()
        warnings = [*recording.warnings(), *summary.warnings]
        summary = replace(summary, warnings=warnings)
        read = list(dict.fromkeys(recording.paths))
        others = f" to {read[-1].name} ({len(read)} files)" if len(read) > 1 else ""
        origin = printable(f"Replay of {read[0].name}{others}")
        folder.finish(summary, origin, extra={"lags": recording.lags()})
    print(printable("\n".join([*summary_lines(site, summary), f"Report: {out / REPORT}"])))
    moving = (channel.name for channel in site.channels if channel.quantity != "temperature")
    if all(summary.masked[name] >= summary.samples for name in moving):
        raise CommandError("no sample was usable, so nothing was estimated; the warnings say why")


def _blocks(recording: Recording, max_rows: int, title: str) -> Iterator[Floats]:
    with Progress(console=Console(stderr=True)) as progress:
        if not recording.synced:
            first = progress.add_task("Finding lags", total=recording.size)
            recording.sync(lambda: progress.update(first, completed=recording.position))
        task = progress.add_task(title, total=recording.size)
        for block in recording.blocks(max_rows):
            yield block
            progress.update(task, completed=recording.position)
