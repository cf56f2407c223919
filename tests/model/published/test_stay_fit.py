import lifelines
import numpy as np
import pytest
from scipy import stats

from nicucap.core.errors import InputError
from nicucap.model.published import choose_stay, fit_stays, shape_stability, survival_curves
from nicucap.model.published.stay_fit import MAX_SHAPE, StayModel, fit_shape
from nicucap.model.survival import kaplan_meier
from nicucap.parameters.published import StayFit

from .units import history_of, poisson_arrivals, unit


def observed(history):
    return kaplan_meier(history.cohort["los"], history.cohort["open"]).evaluate


def fitted(history, **keys):
    return fit_stays(history, StayFit(**keys), {}, observed(history))


@pytest.fixture(params=[np.inf, 30], ids=["closed", "censored"])
def sample(request):
    rng = np.random.default_rng(1)
    length, watched = rng.gamma(0.9, 12, 400), rng.uniform(0.01, 1, 400) * request.param
    return np.minimum(length, watched), length > watched


@pytest.mark.parametrize(
    ("family", "fitter", "shape"),
    [("weibull", lifelines.WeibullFitter, "rho_"), ("fisk", lifelines.LogLogisticFitter, "beta_")],
)
def test_the_shapes_refitted_in_loops_agree_with_lifelines(sample, family, fitter, shape):
    length, is_open = sample
    expected = getattr(fitter().fit(length, ~is_open), shape)
    assert fit_shape(family, length, is_open) == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(
    ("family", "distribution"),
    [("weibull", stats.weibull_min), ("fisk", stats.fisk), ("gamma", stats.gamma)],
)
def test_each_shape_is_that_of_scipy_from_its_own_start(sample, family, distribution):
    shape, _, _ = distribution.fit(stats.CensoredData.right_censored(*sample), floc=0)
    assert fit_shape(family, *sample) == pytest.approx(shape, rel=1e-3)


def test_given_shapes_and_a_given_curve_are_the_ones_scored():
    history = unit(rate=4)
    mean = history.cohort["full_los"].mean()
    peaked = stats.gamma(3, scale=mean / 3)
    fits = fit_stays(history, StayFit(), shapes={"gamma": 3}, observed=peaked.sf)
    assert choose_stay(fits) == StayModel("gamma", 3, int(peaked.ppf(0.99)))
    assert fits["rmse"].min() == pytest.approx(0)


def test_kaplan_meier_agrees_with_lifelines_when_lengths_tie(sample):
    length, is_open = np.ceil(sample[0]), sample[1]
    days = np.arange(length.max() + 2)
    expected = lifelines.KaplanMeierFitter().fit(length, ~is_open).predict(days)
    np.testing.assert_allclose(kaplan_meier(length, is_open).evaluate(days), expected, atol=1e-12)


@pytest.mark.parametrize(
    ("family", "distribution"),
    [
        ("exponential", stats.expon(scale=9)),
        ("weibull", stats.weibull_min(1.4, scale=9)),
        ("lognormal", stats.lognorm(0.8, scale=9)),
        ("gamma", stats.gamma(1.4, scale=9)),
    ],
)
def test_a_curve_with_a_distributions_moments_is_that_distribution(family, distribution):
    days, moments = np.arange(60), (distribution.mean(), distribution.var())
    curve = StayModel(family, 1.4, 60).survival(days, *moments)
    np.testing.assert_allclose(curve, distribution.sf(days))


def test_the_fisk_curve_is_the_formula_as_printed():
    days, scale = np.arange(300), 22 / (np.pi / 1.34)
    curve = StayModel("fisk", 1.34, 300).survival(days, 22, 0)
    np.testing.assert_allclose(curve, (scale / (days + scale)) ** 1.34)


def test_the_true_family_is_chosen_and_scored_against_kaplan_meier():
    history = unit(rate=8, shape=2.5)
    fits, cohort = fitted(history), history.cohort
    stay = choose_stay(fits)
    truth = stats.gamma(stay.shape, scale=cohort["full_los"].mean() / stay.shape)
    assert (stay.family, stay.max_stay) == ("gamma", int(truth.ppf(0.99)))
    assert stay.shape == pytest.approx(2.5, rel=0.05)
    days = np.arange(stay.max_stay + 1)
    seen = lifelines.KaplanMeierFitter().fit(cohort["los"], ~cohort["open"]).predict(days)
    assert fits["rmse"].min() == pytest.approx(np.sqrt(np.mean((truth.sf(days) - seen) ** 2)))
    curves = survival_curves(history, fits, stay.max_stay, observed(history))
    np.testing.assert_allclose(curves["kaplan_meier"], seen)
    assert choose_stay(fits, "fisk").max_stay <= cohort["los"].max()


def test_a_family_can_be_forced_only_if_fitted():
    fits = fitted(unit(), families=["weibull", "exponential"])
    assert choose_stay(fits, "exponential").shape is None
    with pytest.raises(InputError, match="weibull, exponential"):
        choose_stay(fits, "fisk")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("length", [0.0, 3.0])
def test_stays_of_a_single_length_can_be_fitted(length):
    history = history_of(np.arange(0, 100, 0.5), np.full(200, length), 100, dates_only=True)
    fits = fitted(history)
    assert fits["rmse"].notna().all()
    assert fits["shape"].dropna().tolist() == pytest.approx([MAX_SHAPE] * 3)


@pytest.mark.slow
def test_a_changing_shape_is_told_from_a_steady_one():
    assert shape_stability(unit(rate=3, days=1461), StayFit())["stable"].all()
    rng = np.random.default_rng(0)
    arrivals = poisson_arrivals(rng, 3, 1461)
    shape = np.where(arrivals < 731, 0.8, 3)
    changing = history_of(arrivals, rng.gamma(shape, 10 / shape), 1461)
    assert not shape_stability(changing, StayFit())["stable"].any()


def test_stability_is_not_testable_on_a_few_months():
    table = shape_stability(unit(days=100), StayFit())
    assert len(table) == 9 and table[["cv", "stable"]].isna().all(axis=None)
