import math
import pickle
import subprocess
import sys
import time

import pytest

import lsgo

optuna = pytest.importorskip("optuna")
optuna.logging.set_verbosity("ERROR")


def sphere(trial):
    return sum((trial.suggest_float(f"x{k}", -5, 5) - k / 2) ** 2 for k in range(4))


def new_study(maxfev=150, **keywords):
    return optuna.create_study(sampler=lsgo.integrations.OptunaSampler(maxfev, seed=1), **keywords)


def solved(objective, count=150, direction="minimize", **keywords):
    study = new_study(count, direction=direction)
    study.optimize(objective, count, **keywords)
    return study


def test_importing_lsgo_does_not_import_optuna():
    code = "import lsgo, sys; assert not {'optuna', 'pandas', 'matplotlib'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_floats_whole_numbers_steps_and_log_scales():
    def objective(trial):
        misses = [
            trial.suggest_float("plain", -5, 5) - 1.234,
            math.log10(trial.suggest_float("rate", 1e-8, 1, log=True) / 3e-6),
            (trial.suggest_int("layers", -20, 40, step=3) - 7) / 10,
            math.log(trial.suggest_int("width", 1, 1000, log=True) / 5),
            trial.suggest_float("share", 0.1, 0.9, step=0.1) - 0.7,
            trial.suggest_float("fixed", 2, 2) - 2,
        ]
        return sum(miss**2 for miss in misses)

    best = solved(objective, 800).best_params
    expected = {"plain": 1.234, "rate": 3e-6, "layers": 7, "width": 5, "share": 0.7, "fixed": 2}
    assert best == pytest.approx(expected, rel=1e-2)
    assert type(best["layers"]) is type(best["width"]) is int


def test_maximising_gives_the_trials_of_minimising_with_the_same_seed():
    down = solved(sphere)
    up = solved(lambda trial: -sphere(trial), direction="maximize")
    assert [trial.params for trial in up.trials] == [trial.params for trial in down.trials]
    assert down.best_value < 1e-6


def test_four_jobs():
    study = solved(lambda trial: (sphere(trial), time.sleep(0.002))[0], n_jobs=4)
    assert study.best_value < 1e-6
    assert len(study.get_trials(states=[optuna.trial.TrialState.COMPLETE])) == 150


def test_failed_and_pruned_trials():
    def objective(trial):
        if trial.suggest_float("x0", -5, 5) > 1 or trial.number in (0, 9):
            raise ArithmeticError
        value = sphere(trial)
        if trial.params["x1"] < -1 or trial.number == 12:
            raise optuna.TrialPruned
        return math.nan if trial.number == 15 else value

    study = solved(objective, 250, catch=ArithmeticError)
    assert {trial.state.name for trial in study.trials} == {"COMPLETE", "FAIL", "PRUNED"}
    assert study.best_value < 1e-4


@pytest.mark.parametrize("is_pickled", [False, True])
def test_a_study_that_is_loaded_again_goes_on_from_its_best_trial(is_pickled, tmp_path):
    def objective(trial):
        return (trial.suggest_float("a", -5, 5) - 1) ** 2 + (trial.suggest_float("b", -5, 5) - 2) ** 2

    place = {"storage": f"sqlite:///{tmp_path / 'study.db'}", "study_name": "s"}
    first = new_study(30, **place)
    first.optimize(objective, 6)
    best = first.best_params
    sampler = (
        pickle.loads(pickle.dumps(first.sampler)) if is_pickled else lsgo.integrations.OptunaSampler(30, 1)
    )
    second = optuna.load_study(sampler=sampler, **place)
    second.optimize(objective, 24)
    assert second.trials[6].params == best
    assert second.best_value < 1e-2 * objective(optuna.trial.FixedTrial(best))


def test_categories_and_the_parameters_that_depend_on_them():
    def objective(trial):
        kind = trial.suggest_categorical("kind", ["a", "b", None])
        extra = trial.suggest_int("extra", 0, 1) if kind == "b" else 3
        return sphere(trial) + extra + trial.suggest_categorical("flag", [True, False])

    study = new_study(300)
    study.enqueue_trial({"kind": "a", "flag": True, "x0": 0, "x1": 0, "x2": 0, "x3": 0})
    study.optimize(objective, 300)
    assert study.best_value < 1e-6
    assert {trial.params["kind"] for trial in study.trials} == {"a", "b", None}


def test_trials_that_are_asked_together_enqueued_or_never_told():
    study = new_study(300)
    for number in range(100):
        if number == 2:
            study.enqueue_trial({"x0": 4.0})
        trials = [study.ask() for _ in range(3)]
        values = list(map(sphere, trials))
        for trial, value in list(zip(trials, values, strict=True))[number == 3 :]:
            study.tell(trial, value)
    assert study.best_value < 1e-6


def test_it_goes_past_its_budget_and_refuses_several_objectives():
    study = new_study(5)
    study.optimize(sphere, 150)
    assert study.best_value < 1e-6
    with pytest.raises(ValueError, match="one objective"):
        new_study(directions=["minimize"] * 2).optimize(lambda trial: [sphere(trial)] * 2, 1)
