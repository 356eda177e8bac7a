"""Most fits here are straight lines, whose posteriors are known, on runs that are imported."""

import pickle

import numpy as np
import optuna
import pandas as pd
import pytest
from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution
from scipy import stats
from scipy.signal import lfilter
from scipy.special import softmax

from optuna_newtonbo import NewtonBOSampler, diagnose, posterior, report_residuals
from optuna_newtonbo._core.posterior import inference
from optuna_newtonbo._core.posterior.emulator import emulate
from optuna_newtonbo._core.posterior.noise import Noise
from optuna_newtonbo._study.monitoring.fit_posterior import fit_runs
from optuna_newtonbo._study.monitoring.study_model import required_model
from optuna_newtonbo._study.storage import record, residuals
from tests.helpers import kinds, records, run

T = np.linspace(-1, 1, 40)
LINE = {"a": FloatDistribution(0, 2), "b": FloatDistribution(0, 2)}


@pytest.fixture(autouse=True)
def short_chains(monkeypatch):
    monkeypatch.setattr(inference, "_MOST_STAGES", 2)


def noise(n=40, seed=3):
    """Exactly of unit level, and without a mean or a slope. So the best line is the true one."""
    drawn, t = np.random.default_rng(seed).normal(size=n), np.linspace(-1, 1, n)
    drawn -= np.polyval(np.polyfit(t, drawn, 1), t)
    return drawn / drawn.std(ddof=2)


def line(a, b):
    return a - 1 + (b - 1) * T - 0.3 * noise()


SPREADS = {"a": 0.3 / 40**0.5, "b": 0.3 / np.linalg.norm(T)}


def squares(given):
    parts = given.values() if isinstance(given, dict) else [given]
    return float(sum(np.nansum(np.abs(part) ** 2) for part in parts))


def imported(misfit, space=LINE, value=lambda r, p: squares(r), n=36, spread=0.12, **options):
    """Floats lie around 1, some of them far off."""
    rng, study = np.random.default_rng(0), optuna.create_study(sampler=NewtonBOSampler(**options))
    for i in range(n):
        size, params = spread * (0.02 if i == 0 else 1 if i % 4 else 6), {}
        for name, d in space.items():
            if isinstance(d, FloatDistribution):
                params[name] = float(np.clip(rng.normal(1, size), d.low, d.high))
            else:
                known = getattr(d, "choices", None) or range(d.low, d.high + 1)
                params[name] = known[i % len(known)]
        found = misfit(**params)
        trial = optuna.create_trial(params=params, distributions=space, value=value(found, params))
        report_residuals(trial, found)
        study.add_trial(trial)
    return study


def spreads(found):
    return {name: own.std() for name, own in found.draws.items()}


def test_a_lines_posterior_is_students_t_with_a_band_of_the_reported_shape():
    def misfit(a, b):
        return np.insert(line(a, b), 5, np.nan)[:, None]

    found = pickle.loads(
        pickle.dumps(posterior(imported(misfit, value=lambda r, p: squares(r) ** 0.5)))
    )
    for name, spread in SPREADS.items():
        assert stats.kstest((found.draws[name] - 1) / spread, stats.t(38).cdf).statistic < 0.05
        assert found.intervals[name] == pytest.approx(
            1 + 2.02 * spread * np.array([-1, 1]), abs=0.2 * spread
        )
    assert pd.DataFrame(found.correlations).to_numpy() == pytest.approx(np.eye(2), abs=0.1)
    assert found.noise[""] == pytest.approx({"level": 0.3, "correlation": 0}, abs=0.02)
    assert (found.confounded, found.notes, len(found.optima)) == ([], [], 1)
    assert found.check["error"] < 0.1
    draws = pd.DataFrame(found.draws)
    assert len(found.residuals) == len(draws)
    assert found.residuals[7] == pytest.approx(misfit(**draws.iloc[7]), abs=0.01, nan_ok=True)


def test_each_data_set_gets_its_own_level_and_zeros_are_no_data():
    def misfit(a, b):
        return {
            "loud": np.append(a - 1 + 3 * noise(), np.zeros(200)),
            "quiet": line(a, b) + 1j * line(a, b),
        }

    found = posterior(imported(misfit))
    levels = {name: own["level"] for name, own in found.noise.items()}
    assert levels == pytest.approx({"loud": 3, "quiet/real": 0.3, "quiet/imag": 0.3}, rel=0.1)
    assert spreads(found) == pytest.approx({n: s / 2**0.5 for n, s in SPREADS.items()}, rel=0.15)
    assert found.residuals["quiet"].dtype == complex


@pytest.mark.parametrize("n", [1500, 20_000])
def test_correlated_noise_widens_the_intervals_however_long_the_series(n):
    t, errors = np.linspace(-1, 1, n), lfilter([1], [1, -0.8], noise(n))
    errors -= np.polyval(np.polyfit(t, errors, 1), t)
    true = 1 / (1 - 0.8) / n**0.5
    found = posterior(imported(lambda a, b: a - 1 + (b - 1) * t - errors, spread=2 * true))
    assert spreads(found)["a"] == pytest.approx(true, rel=0.3)
    assert "runs of one sign" in found.notes[0]
    if n > residuals.LONGEST:
        with pytest.raises(ValueError, match="up to 8192"):
            _ = found.residuals


@pytest.mark.parametrize("quiet_days", [0, 20])
def test_unweighted_cumulative_counts_of_a_wave_get_the_intervals_of_the_daily_ones(quiet_days):
    daily, ratios = np.append(np.full(quiet_days, 1e-12), 60 / np.cosh(4 * T) ** 2), []
    ways = np.array([daily, daily * np.pad(T, (quiet_days, 0))])
    for seed in range(3):
        errors = np.random.default_rng(seed).normal(0, daily**0.5)
        found = posterior(imported(lambda a, b, e=errors: np.cumsum([a - 1, b - 1] @ ways - e)))
        ratios.append(list(spreads(found).values()) * np.sqrt((ways**2 / daily).sum(1)))
    assert np.median(ratios, axis=0) == pytest.approx([1, 1], abs=0.25)


def test_a_running_sum_is_recognised_though_the_search_keeps_its_total_fixed():
    days = np.arange(30)
    seen = np.random.default_rng(2).poisson(60 * np.exp(-0.15 * days)).cumsum()

    def objective(trial):
        size, rate = trial.suggest_float("size", 10, 200), trial.suggest_float("rate", 0.03, 0.5)
        report_residuals(trial, misfits := (size * np.exp(-rate * days)).cumsum() - seen)
        return squares(misfits)

    found = posterior(run(objective, 50))
    assert found.noise[""]["correlation"] == 1
    # The Fisher information of the daily counts gives this deviation.
    assert spreads(found)["size"] == pytest.approx(4.1, rel=0.25)


def test_a_doubt_about_the_noise_reaches_the_tails_of_the_draws():
    """Most of the weight is on independent noise, and most of the variance on a running sum."""
    t, errors = np.linspace(0.1, 1, 30), 0.03 * lfilter([1], [1, -0.4], noise(30))
    study = imported(lambda a, b: (a - 1) * t + (b - 1) * t**4 - errors, spread=0.08)
    runs = fit_runs(required_model(study, "test")[1])
    (candidates,) = Noise.of_the_data(runs).series
    forms, log_determinants = candidates.forms(np.array([-errors, t, t**4]))
    inverses = np.linalg.inv(forms[:, 1:, 1:])
    means = -(inverses @ forms[:, 1:, :1])[..., 0]
    left = forms[:, 0, 0] + (means * forms[:, 0, 1:]).sum(1)
    logs = (np.linalg.slogdet(inverses)[1] - log_determinants - 28 * np.log(left)) / 2
    weights = softmax(candidates.log_prior + logs)
    variance = weights @ (
        inverses[:, 0, 0] * left / 26 + (means[:, 0] - weights @ means[:, 0]) ** 2
    )
    assert spreads(posterior(study))["a"] == pytest.approx(variance**0.5, rel=0.25)


@pytest.mark.parametrize("as_residuals", [True, False])
def test_a_prior_counts_as_a_data_set_or_as_a_penalty(as_residuals):
    def pull(b):
        return (b - 1) / SPREADS["b"] * 2

    if as_residuals:
        study = imported(lambda a, b: {"data": line(a, b) / 0.3, "prior": pull(b)})
    else:
        study = imported(line, value=lambda r, p: (r @ r + (0.3 * pull(p["b"])) ** 2) / 40)
    expected = {"a": SPREADS["a"], "b": SPREADS["b"] / 5**0.5}
    assert spreads(posterior(study)) == pytest.approx(expected, rel=0.12)


def test_a_penalty_allows_for_the_noise_of_few_data_being_an_estimate():
    study = imported(
        lambda a, b: a - 1 + (b - 1) * np.linspace(-1, 1, 8) - 0.2 * noise(8),
        value=lambda r, p: r @ r + 0.5 * (p["b"] - 1) ** 2,
    )
    half = stats.t(6).ppf(0.975) * 0.2 / 8**0.5
    assert np.ptp(posterior(study).intervals["a"]) / 2 == pytest.approx(half, rel=0.08)


def test_fitted_noise_levels_get_their_own_intervals_and_scale_the_band():
    def misfit(a, b, s, u):
        return {"x": (a - 1 + noise()) / u, "y": line(a, b) / (0.3 * s)}

    levels = {"s": FloatDistribution(0.2, 5, log=True), "u": FloatDistribution(0.2, 5)}
    found = posterior(
        imported(misfit, LINE | levels, lambda r, p: squares(r) + 80 * np.log(p["s"] * p["u"]))
    )
    for name, freedom in (("s", 38), ("u", 39)):
        expected = np.sqrt(38 / stats.chi2(freedom).ppf([0.975, 0.025]))
        assert found.intervals[name] == pytest.approx(expected, rel=0.04)
    assert abs(found.correlations["s"]["u"]) < 0.1
    drawn = misfit(**{name: own[7] for name, own in found.draws.items()})
    assert found.residuals["x"][7] == pytest.approx(drawn["x"], abs=0.02)


def test_a_noise_level_that_grows_with_the_signal_counts_through_the_value():
    def levels(a, s):
        return 0.3 * s * (1 + 0.2 * a * T)

    study = imported(
        lambda a, b, s: (line(a, b) - 0.06 * T * noise()) / levels(a, s),
        LINE | {"s": FloatDistribution(0.2, 5, log=True)},
        lambda r, p: r @ r / 2 + np.log(levels(p["a"], p["s"])).sum(),
        n=60,
    )
    expected = np.sqrt(38 / stats.chi2(38).ppf([0.975, 0.025]))
    assert posterior(study).intervals["s"] == pytest.approx(expected, rel=0.06)


def test_bounds_integers_choices_and_is_valid_are_respected():
    space = {"a": FloatDistribution(1, 2), "b": LINE["b"], "k": IntDistribution(0, 4)}
    space["kind"] = CategoricalDistribution(["x", "y"])
    study = imported(
        lambda a, b, k, kind: line(a, b) + 0.08 * (k - 2) * np.cos(9 * T),
        space,
        n=100,
        is_valid=lambda params: params["b"] < 1.05,
    )
    found = posterior(study)
    assert found.intervals["a"][0] == 1 <= found.draws["a"].min()
    assert 1.04 < found.draws["b"].max() < 1.05
    assert found.draws["k"].dtype == int and len(set(found.draws["k"])) > 2
    assert list(found.held) == ["kind"]
    assert {study.trials[number].params["kind"] for number in found.optima} == {"x", "y"}


def test_two_optima_share_the_draws_and_are_reported():
    study = imported(lambda a, b: line(1 + 6 * ((a - 1) ** 2 - 0.06), b), n=70, spread=0.2)
    found = posterior(study)
    assert np.mean(found.draws["a"] > 1) == pytest.approx(0.5, abs=0.1)
    assert sorted(study.trials[number].params["a"] > 1 for number in found.optima) == [False, True]


def test_a_stochastic_simulators_own_scatter_counts():
    """Each run is off by a common amount, which the data alone would never show."""
    rng = np.random.default_rng(1)
    found = posterior(imported(lambda a, b: line(a + rng.normal(0, 0.15), b), n=100, spread=0.25))
    assert 0.11 < spreads(found)["a"] < 0.24
    assert "stochastic" in found.notes[0]


def test_a_stochastic_simulator_is_not_extrapolated_from_a_tight_cluster():
    """Only a + b acts, and the runs never went along that ridge."""
    rng = np.random.default_rng(1)
    study = imported(lambda a, b: line(a + b - 1, 1) + rng.normal(0, 0.3, 40), n=60, spread=0.02)
    with pytest.raises(ValueError, match="too close together"):
        posterior(study)


REFUSED = {
    "at least 9 trials": lambda: imported(line, n=8),
    "more residuals than parameters": lambda: imported(lambda a, b: np.array([a, b])),
    "fit about as well as the best": lambda: imported(lambda a, b: line(a, b) + 0.2999 * noise()),
    "only to within": lambda: imported(
        lambda a, b: line(a + 0.14 * np.sin(60 * a * b), b), spread=0.04
    ),
    "where no trial has been": lambda: imported(
        lambda a, b: line(a, 1 + np.sin(100 * b - 100) / 20), spread=0.01
    ),
    "neither a function": lambda: imported(line, value=lambda r, p: squares(r) ** 0.5 + 3 * p["a"]),
    "with the weights that they have in the value": lambda: imported(
        lambda a, b, s: line(a, b),
        LINE | {"s": FloatDistribution(0.2, 5, log=True)},
        lambda r, p: r @ r / 2 / p["s"] ** 8 + 40 * np.log(p["s"] ** 4),
    ),
    "outside the range of its parameter": lambda: imported(
        lambda a, b, s: line(a, b) / s,
        LINE | {"s": FloatDistribution(0.6, 5)},
        lambda r, p: r @ r / 2 + 40 * np.log(p["s"]),
    ),
    "no complete trial has residuals": lambda: imported(
        lambda a, b: np.array([]), value=lambda r, p: p["a"]
    ),
}


@pytest.mark.parametrize("reason", REFUSED)
def test_a_refusal_says_what_is_missing(reason):
    with pytest.raises(ValueError, match=reason):
        posterior(REFUSED[reason]())


def test_a_loaded_study_needs_its_is_valid_again():
    study = imported(line)
    trial = study.trials[0]
    trial.system_attrs[record.VALID_KEY] = True
    study.add_trial(trial)
    with pytest.raises(ValueError, match="Load it with sampler="):
        posterior(study)


def test_residuals_of_format_1_have_the_same_posterior():
    new, old = imported(line), optuna.create_study()
    for trial in new.trials:
        fields = trial.system_attrs[residuals.KEY]
        kept = {name: fields[name] for name in ("count", "layout", "scale")}
        trial.system_attrs[residuals.KEY] = {"version": 1, "vector": fields["entries"], **kept}
        old.add_trial(trial)
    assert spreads(posterior(old)) == pytest.approx(SPREADS, rel=0.1)


def test_the_sampler_sharpens_a_converged_fit_within_its_constraint_and_searches_on():
    def objective(trial):
        a, b = (trial.suggest_float(name, -9, 12) for name in "ab")
        report_residuals(trial, found := line(a, b))
        return found @ found

    study = run(objective, 45, constraints_func=lambda trial: [trial.params["a"] - 1])
    assert not [own for own in records(study) if "error" in own]
    assert "sharpen" not in kinds(study)[:9]
    assert kinds(study).count("sharpen") >= 4
    assert set(kinds(study)[-15:]) > {"sharpen"}
    found = posterior(study)
    assert found.draws["a"].max() < 1.003
    assert 1 - found.draws["a"].mean() == pytest.approx(0.82 * SPREADS["a"], rel=0.2)


def test_the_emulator_does_not_know_wide_ranges_that_no_run_has_come_near():
    study = imported(lambda a, b: line(np.exp(3 * a - 3), b), spread=0.03)
    emulator = emulate(fit_runs(required_model(study, "test")[1]))
    assert emulator.knows(np.array([[0.5, 0.51], [50, 50]])).tolist() == [True, False]


def test_runs_that_diverged_leave_the_posterior_as_it_is():
    def misfit(a, b):
        return line(a, b) * (1e9 if max(abs(a - 1), abs(b - 1)) > 0.25 else 1)

    study = imported(misfit, n=10, spread=0.1)
    assert sum(trial.value > 1e9 for trial in study.trials) > 1
    assert spreads(posterior(study)) == pytest.approx(SPREADS, rel=0.25)


def test_the_report_of_a_fit_has_its_misfits_patterns_and_flags():
    def misfit(a, b):
        return {"good": line(a, 1) / 0.3, "wavy": 2 * np.cos(12 * T)}

    found = diagnose(imported(misfit, spread=0.15))
    assert found.chi2_per_dof == pytest.approx(
        (38 + 4 * np.sum(np.cos(12 * T) ** 2)) / 78, rel=0.01
    )
    assert [bool(own["pattern"]) for own in found.misfits.values()] == [False, True]
    assert found.intervals["b"] == (0, 2)
    text = " ".join(str(found).split())
    assert "not fixed by the data" in text and "residuals of wavy come in runs" in text
    assert "Residuals of wavy" in found._repr_html_()
