"""The commands: what they print and write, and their exit statuses."""

import json
import tomllib

import pytest

import tubular
from tests.helpers import RUNS, command, example, python, settings
from tubular.terminal import progress


def test_from_a_new_case_to_its_report(tmp_path):
    assert "oscillating" in command("new").stdout
    command("new", "step", cwd=tmp_path)
    assert "exists" in command("new", "step", cwd=tmp_path, status=2).stderr
    done = command("run", "step.toml", "--no-report", "--", "-ts_monitor", cwd=tmp_path)
    for words in ("1 TS dt", "Settling time", "Hot spot", "Jacket range", "step.out"):
        assert words in done.stdout
    assert not (tmp_path / "step.out/report.html").exists()
    command("report", "step.out", cwd=tmp_path)
    assert "jacket step" in (tmp_path / "step.out/report.html").read_text(encoding="utf-8")
    again = ["steady", "step.toml", "--no-report"]
    assert "in step.out to step.out.previous." in command(*again, cwd=tmp_path).stderr
    assert not command(*again, "--quiet", cwd=tmp_path).stderr


def test_check_prints_the_case_in_si_with_its_numbers():
    text = command("check", RUNS / "oscillating.toml", "--set", "tube.length=100 cm").stdout
    assert tubular.Case.from_dict(tomllib.loads(text)) == example("oscillating")
    assert "Damköhler number of A -> B     0.167\n" in text
    expected = {
        "peclet_mass": 5,
        "peclet_heat": 5,
        "jacket_transfer_units": 2.5,
        "adiabatic_rise.0": 175,
    }
    numbers = tubular.check(example("oscillating"))
    assert {name: numbers[name] for name in expected} == pytest.approx(expected)


@pytest.mark.parametrize(
    "arguments",
    [
        ["run", "gone.toml"],
        ["report", "."],
        ["new", "nothing"],
        ["check", RUNS / "step.toml", "--set", "x"],
    ],
)
def test_bad_input_exits_with_2(arguments, tmp_path):
    assert command(*arguments, status=2, cwd=tmp_path).stderr.startswith("Error: ")
    assert list(tmp_path.iterdir()) == []


def test_a_failed_solve_exits_with_3_on_two_ranks_and_leaves_a_report(tmp_path):
    changes = settings({"control.law": "availability", "control.softening": 0, "mesh.cells": 6})
    done = command("run", RUNS / "oscillating.toml", *changes, "-o", tmp_path, status=3, ranks=2)
    assert done.stderr.count("The run failed at t =") == 1
    assert "The run failed" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_without_dolfinx_the_error_names_both_routes(tmp_path):
    script = "import sys; sys.modules['dolfinx'] = None; from tubular.cli import main; main()"
    done = python("-c", script, "run", RUNS / "step.toml", "-o", tmp_path)
    assert done.returncode == 2
    assert "[dolfinx]" in done.stderr
    assert "environment.yml" in done.stderr


def test_the_progress_bar_waits_and_then_fills_once(monkeypatch, capsys):
    for patience, marks in ((1e9, 0), (-1, 50)):
        monkeypatch.setattr(progress, "_PATIENCE", patience)
        with progress.progress_bar(quiet=False) as advance:
            for share in (0.1, 0.1, 0.55, 1.0):
                advance(share)
        assert capsys.readouterr().err.count("#") == marks


@pytest.mark.parametrize("name", ["-ts_time_step", "-ts_dt"])
def test_petsc_has_no_complaint_about_either_name_of_the_step(name, tmp_path):
    case = RUNS / "tank-network.toml"
    options = ["--no-report", "--set", "time.end=2", "--", "-ts_type", "beuler", name, "0.5"]
    done = command("run", case, "-o", tmp_path, *options, program="cstr")
    assert "WARNING" not in done.stdout + done.stderr
    assert json.loads((tmp_path / "summary.json").read_text())["steps"] == 4


def test_linearize_is_linearise():
    assert tubular.linearize is tubular.linearise
    assert "state-space matrices" in command("linearize", "--help").stdout
