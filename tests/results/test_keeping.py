"""What becomes of the results that a folder holds already."""

import json
import logging
import shutil
import tempfile
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from mpi4py import MPI

import tubular
from tests.helpers import example
from tests.results.runs import contents, stop_at
from tubular.results.recorder import Recorder

pytestmark = pytest.mark.usefixtures("no_second_run")

SMALL = {"mesh.cells": 6, "time.end": 8, "time.output_interval": 2}


def fail_after_a_while(now):
    return 350 + 1 / (now.time < 3)


def held(parent):
    """Return the verb and the status of each folder's results."""
    summaries = {path.name: tubular.load_result(path).summary for path in parent.iterdir()}
    return {name: (each["verb"], each["status"]) for name, each in summaries.items()}


def test_failed_runs_leave_a_finished_one_whole(tmp_path):
    case = example("oscillating", SMALL)
    tubular.run(case, tmp_path / "a", report=False)
    finished = contents(tmp_path / "a")
    for _ in range(3):
        with pytest.raises(tubular.InputError, match="ZeroDivisionError"):
            tubular.run(case, tmp_path / "a", law=fail_after_a_while, report=False)
    assert held(tmp_path) == {
        "a": ("run", "failed"),
        "a.previous": ("run", "finished"),
        "a.previous-unfinished": ("run", "failed"),
    }
    assert contents(tmp_path / "a.previous") == finished


def test_other_verbs_leave_a_run_and_say_where(tmp_path, monkeypatch, caplog):
    monkeypatch.chdir(tmp_path)
    caplog.set_level(logging.INFO, "tubular")
    case = example("oscillating", SMALL)
    tubular.run(case, "a", report=False)
    tubular.steady(case, "a", report=False)
    tubular.linearise(case, "a")
    assert held(tmp_path) == {
        "a": ("linearise", "finished"),
        "a.previous": ("steady", "finished"),
        "a.previous-run": ("run", "finished"),
    }
    assert [record.message for record in caplog.records if record.levelname == "INFO"] == [
        "Moved the earlier results in a to a.previous.",
        "Moved the results in a.previous to a.previous-run.",
        "Moved the earlier results in a to a.previous.",
    ]


def test_a_finished_run_still_counts_when_its_extension_is_cut_short(tmp_path):
    case = example("oscillating", SMALL)
    tubular.run(case, tmp_path / "a", report=False)
    later = case.changed({"time.end": 80})
    with pytest.raises(KeyboardInterrupt):
        tubular.run(later, tmp_path / "a", report=False, resume=True, progress=stop_at(0))
    for _ in range(2):
        with pytest.raises(tubular.InputError):
            tubular.run(case, tmp_path / "a", law=fail_after_a_while, report=False)
    assert tubular.load_result(tmp_path / "a.previous").summary["finished_until"] == 8


def store(folder, verb, outcome, number):
    with suppress(tubular.SolverError), Recorder(verb, folder, MPI.COMM_SELF) as recorder:
        recorder.note({"steps": number})
        if outcome != "empty":
            recorder.tabulate("branch", {"number": [number]})
        if outcome != "finished":
            raise tubular.SolverError(outcome)


def numbers_in(parent):
    return {int(float(path.read_text().split()[1])) for path in parent.glob("*/branch.csv")}


STUDIES = st.tuples(
    st.sampled_from(["run", "steady", "sweep"]), st.sampled_from(["finished", "failed", "empty"])
)


@given(st.lists(STUDIES, min_size=4, max_size=14))
def test_only_a_finished_study_ever_deletes_a_finished_one(studies):
    with tempfile.TemporaryDirectory() as name:
        parent = Path(name)
        finished = {}
        latest_failure = set()
        for number, (verb, outcome) in enumerate(studies):
            before = numbers_in(parent)
            store(parent / "a", verb, outcome, number)
            after = numbers_in(parent)
            if outcome == "finished":
                finished[number] = verb
            else:
                assert before & finished.keys() <= after
            if outcome == "failed":
                latest_failure = {number}
            newest_of_each_verb = {verb: number for number, verb in finished.items()}
            assert {*newest_of_each_verb.values(), *latest_failure} <= after
            assert len(list(parent.iterdir())) <= 6


def test_a_move_that_was_cut_short_is_finished(tmp_path, monkeypatch):
    case = example("oscillating", SMALL)
    tubular.run(case, tmp_path / "a", report=False)
    finished = contents(tmp_path / "a")
    moves = iter([shutil.move] * 3)
    with monkeypatch.context() as patch, pytest.raises(tubular.InputError, match="cannot write"):
        patch.setattr(shutil, "move", lambda *paths: next(moves, refuse)(*paths))
        tubular.steady(case, tmp_path / "a", report=False)
    tubular.steady(case, tmp_path / "a", report=False)
    assert contents(tmp_path / "a.previous") == finished


def refuse(*_):
    raise PermissionError


def test_a_users_file_among_older_results_is_never_deleted(tmp_path):
    for number in range(2):
        store(tmp_path / "a", "run", "finished", number)
    (tmp_path / "a.previous/notes.txt").write_text("mine")
    before = contents(tmp_path)
    with pytest.raises(tubular.InputError, match=r"a\.previous: .* such as notes\.txt"):
        store(tmp_path / "a", "run", "finished", 2)
    assert contents(tmp_path) == before
    assert json.loads((tmp_path / "a/summary.json").read_text())["steps"] == 1
