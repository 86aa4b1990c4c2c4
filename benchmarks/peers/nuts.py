"""NumPyro's NUTS with the labels summed out. It runs in its own venv, called like bayesm.R."""

import sys
import time

import numpy as np


def main(data, k, draws, out):
    import jax
    import jax.numpy as jnp
    import numpyro
    import numpyro.distributions as dist

    numpyro.enable_x64()
    z, k = np.loadtxt(data), int(k)

    def model():
        weight = numpyro.sample("weight", dist.Dirichlet(jnp.ones(k)))
        with numpyro.plate("component", k):
            sd = jnp.sqrt(numpyro.sample("variance", dist.InverseGamma(2.0, 0.5)))
            mean = numpyro.sample("mean", dist.Normal(0.0, sd))
        logits = jnp.log(weight)[:, None] + dist.Normal(mean[:, None], sd[:, None]).log_prob(z)
        numpyro.factor(
            "data", numpyro.deterministic("total", jax.nn.logsumexp(logits, axis=0).sum())
        )

    start = numpyro.infer.init_to_value(
        values={"mean": jnp.linspace(-1, 1, k), "variance": jnp.full(k, 0.2)}
    )
    kernel = numpyro.infer.NUTS(model, init_strategy=start)
    mcmc = numpyro.infer.MCMC(kernel, num_warmup=500, num_samples=int(draws), progress_bar=False)
    mcmc.warmup(jax.random.key(0))
    for seed in (1, 2):  # The first run compiles; neither it nor the warm-up is timed.
        began = time.perf_counter()
        mcmc.run(jax.random.key(seed))
        found = jax.block_until_ready(mcmc.get_samples())
    print(time.perf_counter() - began)
    np.savetxt(out, np.column_stack([found["total"], found["mean"].min(axis=1)]))


if __name__ == "__main__":
    main(*sys.argv[1:])
