"""PETSc's options do what its manual says, or are refused."""

import numpy as np
import pytest
from pytest import approx

import cstr
import tubular
from tests.helpers import RUNS, command, example
from tubular.solvers.option_names import check_command_line, check_option_names


def steady(options, folder=None):
    return tubular.steady(example("oscillating"), folder, report=False, petsc_options=options)


@pytest.fixture(scope="module")
def default():
    return steady({}).summary["steady_states"][0]


@pytest.mark.parametrize(
    "options",
    [
        {"pc_type": "ilu", "ksp_max_it": 219},  # GMRES needs no more than there are unknowns.
        {"pc_type": "asm", "pc_asm_blocks": 3, "sub_pc_type": "lu"},
        {"ksp_type": "bcgs"},
        {"ksp_type": "preonly", "pc_type": "lu", "pc_factor_mat_solver_type": "petsc"},
    ],
)
def test_another_solver_gives_the_same_state_and_eigenvalues(options, default):
    result = steady(options)
    [state] = result.summary["steady_states"]
    assert state["T_max"] == approx(default["T_max"], abs=1e-6)
    assert np.array(state["eigenvalues"]) == approx(np.array(default["eigenvalues"]), abs=1e-7)
    assert not result.warnings


@pytest.mark.parametrize(
    "options",
    [
        {"pc_type": "jacobi", "ksp_max_it": 3},
        {"pc_type": "jacobi", "ksp_type": "richardson", "ksp_norm_type": "none", "ksp_max_it": 3},
    ],
)
def test_a_solver_that_cannot_work_ends_in_an_error_that_names_it(options):
    with pytest.raises(tubular.SolverError, match=r"linear solver does not converge.*options"):
        steady(options)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"ksp_typ": "gmres"}, "did you mean -ksp_type"),
        ({"-ts_monitr": None}, "did you mean -ts_monitor"),
        ({"kps_type": "gmres"}, "no option -kps_type"),
        ({"sub_pc_factor_level": 1}, "no option"),
        ({"pc_type": "lv"}, "cannot use"),
        ({"ksp_type": "preonly", "pc_type": "ilu"}, "applies the preconditioner once"),
        ({"ksp_type": "preonly", "pc_type": "cholesky"}, "applies the preconditioner once"),
        ({"pc_type": "lu", "pc_factor_mat_solver_type": "guess"}, "cannot use"),
        ({"eps_smallest_real": None}, "cannot be used"),
        ({"st_type": "sinvert"}, "cannot be used"),
    ],
)
def test_what_is_misspelt_or_cannot_hold_is_refused(options, words):
    with pytest.raises(tubular.InputError, match=words):
        steady(options)


def test_a_misspelling_is_refused_before_anything_is_written(tmp_path):
    case = cstr.load_case(RUNS / "tank-network.toml")
    with pytest.raises(tubular.InputError, match="no option"):
        cstr.run(case, tmp_path / "out", petsc_options={"ts_tipe": "bdf"})
    assert not list(tmp_path.iterdir())


def test_an_option_that_the_study_has_no_use_for_passes():
    names = "ts_monitor ts_adapt_clip mg_levels_2_ksp_type fieldsplit_0_sub_pc_type log_view"
    names += " pc_fieldsplit_0_fields eps_monitor arclength_snes_max_it KSP_view options_left"
    assert check_option_names(names.split()) == []


def test_a_misspelt_prefix_gets_a_warning():
    [warning] = steady({"mg_level_ksp_type": "cg"}).warnings
    assert "mg_level_" in warning


@pytest.mark.parametrize("line", ["ts_monitor", "--ts_monitor", "-pc_type=lu", "-pc_type lu ilu"])
def test_a_word_that_petsc_would_skip_is_refused(line):
    with pytest.raises(tubular.InputError, match="not an option"):
        check_command_line(line.split())


def test_the_command_refuses_a_misspelling_once_on_two_ranks(tmp_path):
    line = ["steady", RUNS / "step.toml", "-o", tmp_path / "out", "--", "-ksp_rtoll", "-1e-3"]
    assert command(*line, status=2, ranks=2).stderr.count("did you mean -ksp_rtol?") == 1
