"""`backup` and `restore`, and the copy for the server."""

import shutil
import sqlite3
import threading
from contextlib import closing

import numpy as np
import pytest

from agent.errors import CommandError, InputError
from agent.service.copies import ServerCopies
from agent.service.restoring import restore_if_staged
from agent.service.service import resume_pipeline
from agent.store.backup import open_backup, write_backup
from agent.store.batches import Batch, Priority
from agent.store.states import decode
from agent.store.store import open_store
from tests.support.chain import command
from tests.support.gateway import Gateway, cheap_site, site_file
from tests.support.servers import wait_until


def damage(gateway):
    pipeline = resume_pipeline(gateway.site, None, gateway.store, "measured")
    return pipeline.summary().fatigue["base"].damage


@pytest.fixture
def backed_up(tmp_path):
    """A site file, its backup from while the store was open, and the fatigue and points then."""
    site = cheap_site(tmp_path / "state")
    file = site_file(site, tmp_path)
    with Gateway(site) as gateway:
        gateway.run(20)
        command("backup", file, "--out", tmp_path / "backup")
        return site, file, tmp_path / "backup", damage(gateway), gateway.points("")


def test_a_new_card_carries_on_with_the_fatigue_and_the_undelivered_points(backed_up):
    site, file, backup, before, points = backed_up
    shutil.rmtree(site.state_dir)
    assert "restored" in command("restore", file, backup)
    (site.state_dir / "tower.db").unlink()  # so the second copy must have been renewed as well
    with Gateway(site) as gateway:
        assert damage(gateway) == before > 0
    command("restore", file, backup)
    with Gateway(site) as gateway:
        assert gateway.points("") == points
        for _ in range(2):
            gateway.run(2)
        assert len(gateway.points("kind=command", "subject=restore")) == 1


def test_a_running_agent_takes_a_backup_and_what_it_had_can_be_restored_in_turn(backed_up):
    site, file, backup, before, _ = backed_up
    restoring = threading.Thread(target=command, args=("restore", file, backup))
    with Gateway(site) as gateway:
        gateway.clock.now += 100
        gateway.run(20)

        def ask():
            if restoring.ident is None:
                restoring.start()
                wait_until((site.state_dir / "tower.restore").exists, "the backup")

        gateway.after_commit = ask
        assert gateway.run(3600)
        later, last_second = damage(gateway), max(gateway.values("coverage"))
        restore_if_staged(gateway.store, "tower")
        restoring.join()
        assert damage(gateway) == before < later
        gateway.clock.now, gateway.synchronised = 0.304, False
        gateway.run(2)
        assert max(gateway.values("coverage")) == last_second + 2
    command("restore", file, site.state_dir / "tower.before-restore-1")
    with Gateway(site) as gateway:
        assert damage(gateway) == later


def test_each_backup_of_a_store_in_constant_use_is_one_commit_whole(tmp_path):
    done, found = threading.Event(), []

    def work():
        number, chance = 0, np.random.default_rng(0)
        while not done.wait(0.002):
            number += 1
            state = {"number": np.array(number), "bulk": chance.random(5000)}
            store.submit({"state": state}, [Batch(Priority.ROUTINE, 1, b"x")])
            store.commit()

    with open_store(tmp_path / "tower.db") as store:
        worker = threading.Thread(target=work)
        worker.start()
        try:
            wait_until(lambda: store.load("state"), "a commit")
            while not found or found[-1] < 100:  # the log starts over at every 25 or so
                points = write_backup(store.path, "tower", tmp_path / "backup")
                with open_backup(tmp_path / "backup", "tower") as (states, _):
                    found.append(int(decode(states["state"])["number"]))
                assert found[-1] == points
        finally:
            done.set()
            worker.join()
    assert found == sorted(found)
    assert not list(tmp_path.glob("*.part"))


def test_a_damaged_store_is_backed_up_from_its_second_copy(backed_up):
    site, file, backup, before, _ = backed_up
    (site.state_dir / "tower.db").write_bytes(bytes(4096))
    command("backup", file, "--out", backup)
    shutil.rmtree(site.state_dir)
    command("restore", file, backup)
    with Gateway(site) as gateway:
        assert damage(gateway) == before


def test_a_wrong_file_is_refused_and_changes_nothing(backed_up, tmp_path):
    site, file, backup, _, _ = backed_up
    whole, store = backup.read_bytes(), site.state_dir / "tower.db"
    write_backup(store, "mast", tmp_path / "foreign")
    (tmp_path / "cut").write_bytes(whole[: len(whole) // 2])
    (tmp_path / "empty").touch()
    with closing(sqlite3.connect(backup)) as database:
        database.execute("PRAGMA user_version = 99")
    before = {path: path.read_bytes() for path in site.state_dir.glob("*.*") if path.is_file()}
    faults = {"foreign": "of 'mast'", "backup": "format 99", "absent": "no such file"}
    for name, words in (faults | dict.fromkeys(("cut", "empty", file), "whole file")).items():
        with pytest.raises(InputError, match=words):
            command("restore", file, tmp_path / name)
    for out in (store, file, tmp_path):
        with pytest.raises(InputError):
            command("backup", file, "--out", out)
    assert before == {path: path.read_bytes() for path in before}
    shutil.rmtree(site.state_dir)
    with pytest.raises(CommandError, match="no agent has run"):
        command("backup", file, "--out", backup)


def test_a_copy_goes_daily_across_restarts_and_soon_after_news_but_not_in_a_flood():
    saved, made = {}, []
    for run in range(6):  # of half a day each, ended by crashes
        copies = ServerCopies("tower", saved)
        for seconds in range(0, 43_201, 20):
            copies.advance(seconds)
            if run == 3 and 1000 <= seconds <= 1100:
                copies.hasten()
            made += [copies.age] * copies.claim(last=False)
        saved = copies.save()
    assert made == [60, 86_460, 130_600, 130_660, 130_720, 217_120]
