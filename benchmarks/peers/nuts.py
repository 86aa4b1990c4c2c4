"""NumPyro's NUTS with the labels summed out. It runs in its own venv, called like bayesm.R."""

import sys
import time

import numpy as np


def main(data, out, k, draws, kappa, scale, seed):
    import jax
    import jax.numpy as jnp
    import numpyro
    import numpyro.distributions as dist

    numpyro.enable_x64()
    z, k, kappa, scale = np.loadtxt(data, ndmin=2), int(k), float(kappa), float(scale)
    d = z.shape[1]
    rows, columns = np.tril_indices(d, -1)

    def model():
        """The precision is B B', where B is Bartlett's triangle over the root of the scale."""
        weight = numpyro.sample("weight", dist.Dirichlet(jnp.ones(k)))
        squares = numpyro.sample("squares", dist.Chi2(d + 3.0 - jnp.arange(d)).expand([k, d]))
        root = jnp.sqrt(squares)[:, :, None] * jnp.eye(d)
        if d > 1:
            below = numpyro.sample("below", dist.Normal().expand([k, len(rows)]))
            root = root.at[:, rows, columns].set(below)
        root /= np.sqrt(scale)
        mean = numpyro.sample("mean", dist.ImproperUniform(dist.constraints.real, (), (k, d)))
        log_det = 0.5 * jnp.log(squares / scale / (2 * np.pi)).sum(axis=1)
        centre = (mean[:, None] @ root)[:, 0]
        numpyro.factor("prior", (log_det - 0.5 * kappa * (centre**2).sum(axis=1)).sum())
        scores = z @ root - centre[:, None]
        logits = (jnp.log(weight) + log_det)[:, None] - 0.5 * (scores**2).sum(axis=2)
        total = numpyro.deterministic("total", jax.nn.logsumexp(logits, axis=0).sum())
        numpyro.factor("data", total)

    points = z[np.random.default_rng(int(seed)).choice(len(z), k, replace=False)]
    values = {"mean": points, "squares": jnp.full((k, d), 3 * scale), "weight": jnp.ones(k) / k}
    values["below"] = jnp.zeros((k, len(rows)))
    kernel = numpyro.infer.NUTS(model, init_strategy=numpyro.infer.init_to_value(values=values))
    mcmc = numpyro.infer.MCMC(kernel, num_warmup=300, num_samples=int(draws), progress_bar=False)
    mcmc.warmup(jax.random.key(int(seed)))
    for key in (1, 2):  # The first run compiles; neither it nor the warm-up is timed.
        began = time.perf_counter()
        mcmc.run(jax.random.key(key))
        found = jax.block_until_ready(mcmc.get_samples())
    print(time.perf_counter() - began)
    traces = found["total"], found["mean"][..., 0].min(axis=1), found["weight"].max(axis=1)
    np.savetxt(out, np.column_stack(traces))


if __name__ == "__main__":
    main(*sys.argv[1:])
