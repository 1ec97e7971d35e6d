"""A real-coded genetic algorithm with elitism."""

from numpy.random import Generator

from maintopt.search.problem import Problem


def genetic_algorithm(
    problem: Problem,
    rng: Generator,
    population: int = 60,
    iterations: int = 150,
    elite: float = 0.1,
    crossover: float = 0.8,
    mutation: float = 0.1,
) -> None:
    """The best `elite` share lives on; the rest are children of parents that won a duel.

    With chance `crossover` a child is drawn around its two parents (blend crossover), and with
    chance `mutation` each gene then takes a normal step, whose size shrinks over the run.
    """
    members = rng.random((population, problem.box.size))
    losses = problem.score_shares(members)
    kept = min(round(elite * population), population - 1)
    born = population - kept
    for iteration in range(iterations):
        order = losses.argsort(kind="stable")
        members, losses = members[order], losses[order]
        mothers, fathers = members[rng.integers(population, size=(2, 2, born)).min(axis=0)]
        blend = rng.uniform(-0.5, 1.5, mothers.shape) * (rng.random((born, 1)) < crossover)
        step = 0.3 * 0.01 ** (iteration / iterations) * rng.standard_normal(mothers.shape)
        step *= rng.random(mothers.shape) < mutation
        members[kept:] = (mothers + blend * (fathers - mothers) + step).clip(0, 1)
        losses[kept:] = problem.score_shares(members[kept:])
        problem.report((iteration + 1) / iterations)
