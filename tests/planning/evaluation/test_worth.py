import numpy as np
import pytest
from scipy.optimize import minimize, minimize_scalar
from scipy.stats import norm

from cpfr_batch.economics import collaboration_worth

TABLE = [
    (10, 7, 3, 2, 0.3, 0.9455, True, 0.6574, 0.6574, 1.0114),
    (10, 9.8, 3, 2, 0.3, 0.4297, True, 0.6574, 0.6574, 1.0114),
    (10, 7, 3, 0.5, 0.3, 3.4769, False, 2.6746, 0.2407, 2.6746),
    (10, 7, 3, 1, 0.5, 1.4458, False, 1.2460, 0.3115, 1.2460),
    (10, 7, 3, 2, 0.9, 0.9455, False, 0.7727, 0.6259, 0.7727),
    (10, 5, 1, 3, 0, 0.8899, True, 0.5229, 0.5229, 1.0459),
]


def random_case(seed):
    random = np.random.default_rng(seed)
    cost, wholesale = np.sort(random.uniform(0.5, 9.5, 2))
    kappa, q, rho = random.uniform([0.3, 0.5, 0.05], [3, 3, 0.9])
    return (
        wholesale,
        cost,
        kappa,
        q,
        rho,
        collaboration_worth(10, wholesale, cost, kappa=kappa, q=q, rho=rho),
    )


def test_known_values_from_arrays():
    r, w, c, q, rho, *expected = np.array(TABLE).T
    worth = collaboration_worth(r, w, c, q=q, rho=rho)
    found = (
        worth.accuracy_alone,
        worth.joint,
        worth.retailer_accuracy,
        worth.supplier_accuracy,
        worth.pooled_accuracy,
    )
    assert np.array(found) == pytest.approx(np.array(expected), abs=5e-5)


@pytest.mark.parametrize("seed", range(25))
def test_the_lemmas_and_the_proposition_agree_with_an_optimiser(seed):
    wholesale, cost, kappa, q, rho, worth = random_case(seed)
    alone, together = (10 * norm.pdf(norm.ppf(1 - outlay / 10)) for outlay in (wholesale, cost))
    found = minimize_scalar(lambda log: alone * np.exp(-log / 2) + kappa * np.exp(q * log), (-1, 1))
    assert np.exp(found.x) == pytest.approx(worth.accuracy_alone, rel=1e-5)

    def accuracies(point):
        first, second = np.exp(point[0]), np.exp(point[0]) * point[1]
        return first, second, (first + second - 2 * rho * np.sqrt(first * second)) / (1 - rho**2)

    def loss(point):
        first, second, pooled = accuracies(point)
        return together / np.sqrt(pooled) + kappa * (first**q + second**q)

    # Outside these bounds the pooled signal is not a convex combination.
    fits = [minimize(loss, [0, s], bounds=[(-9, 9), (rho**2, 1)], tol=1e-13) for s in (rho**2, 1)]
    best = accuracies(min(fits, key=lambda fit: fit.fun).x)
    ours = worth.retailer_accuracy, worth.supplier_accuracy, worth.pooled_accuracy
    assert best == pytest.approx(np.array(ours), rel=1e-3)
    assert worth.less_accurate == (best[2] < np.exp(found.x))


@pytest.mark.parametrize("seed", range(5))
def test_profits_agree_with_monte_carlo(seed):
    wholesale, cost, kappa, q, rho, worth = random_case(seed)
    errors = np.random.default_rng(seed).standard_normal((2, 400_000))
    demand = 100 + errors[0] / np.sqrt(worth.accuracy_alone)
    sales = 10 * np.minimum(demand, worth.order_alone).mean() - kappa * worth.accuracy_alone**q
    assert sales - wholesale * worth.order_alone == pytest.approx(
        worth.retailer_profit_alone, abs=0.06
    )
    assert sales - cost * worth.order_alone == pytest.approx(worth.chain_profit_alone, abs=0.06)
    accuracy = np.array([worth.retailer_accuracy, worth.supplier_accuracy])
    covariance = np.array([[1, rho], [rho, 1]]) / np.sqrt(np.outer(accuracy, accuracy))
    weights = np.linalg.solve(covariance, np.ones(2))
    demand = 100 + weights / weights.sum() @ np.linalg.cholesky(covariance) @ errors
    profit = 10 * np.minimum(demand, worth.order_together).mean() - cost * worth.order_together
    assert profit - kappa * (accuracy**q).sum() == pytest.approx(
        worth.chain_profit_together, abs=0.06
    )


def test_the_command_says_what_collaborating_does(cpfr, tmp_path):
    prices = "--price", 10, "--wholesale", 7, "--cost", 3
    out = cpfr("economics", *prices, "--q", 0.5, "--plot", "map.svg").out
    assert "targeted" in out
    assert "lowers accuracy, from 3.4769 to 2.6746, and raises the chain's expected profit" in out
    assert (tmp_path / "map.svg").stat().st_size
    assert "rho is 1," in cpfr("economics", *prices, "--rho", 1, code=2).err
    assert "wholesale is 12," in cpfr("economics", *prices, "--wholesale", 12, code=2).err
