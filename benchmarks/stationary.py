"""Chains at stationarity, with the sqrt weight: about half a second on each backend, after a burn-in."""

from collections.abc import Iterator
from typing import Any

from benchmarks import floors
from benchmarks.measuring import problem_of, sampler_with
from mtmlib.samplers import Chain

CASES = {
    ("multimodal", "sigma0.3"): (1, 50, 500, 5000),
    ("gwas", "stand_in"): (1, 50, 500, 5000),
    ("dag", "stand_in"): (1, 5, 50),
    ("gaussian", "d10"): (1, 10, 1000),
}


def rows() -> Iterator[dict[str, Any]]:
    for (study, name), sizes in CASES.items():
        model, start, *_ = problem_of(study, name)
        settled = Chain(model, sampler_with(50), start).advance(20_000).state
        for trials in sizes:
            chains = {
                backend: Chain(model, sampler_with(trials), settled, backend=backend)
                for backend in ("numba", "numpy")
            }
            for chain in chains.values():
                while chain.seconds < 0.5:
                    chain.advance(1 + chain.iteration // 2)
            compiled, array = (1e9 * chain.seconds / chain.evaluations for chain in chains.values())
            yield {
                "model": study,
                "N": trials,
                "acceptance": len(chains["numba"].accepted) / chains["numba"].iteration,
                "numba ns/trial": compiled,
                "numpy ns/trial": array,
                "numpy/numba": array / compiled,
                "floor ns/trial": 1e9 * floors.of_a_draw(model.moves),
            }
