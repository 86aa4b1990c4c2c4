# Rscript bayesm.R DATA OUT K SWEEPS KAPPA SCALE SEED. Prints the seconds; writes each sweep's
# log-likelihood, smallest first mean and largest weight, worked out after the clock has stopped.
args <- commandArgs(trailingOnly = TRUE)
y <- as.matrix(read.table(args[1]))
k <- as.integer(args[3])
d <- ncol(y)
prior <- list(ncomp = k, Mubar = matrix(0, 1, d), A = matrix(as.numeric(args[5])), nu = d + 3,
              V = as.numeric(args[6]) * diag(d), a = rep(1, k))
mcmc <- list(R = as.integer(args[4]), keep = 1, nprint = 0)
set.seed(as.integer(args[7]))
invisible(loadNamespace("bayesm"))
invisible(capture.output(
  time <- system.time(fit <- bayesm::rnmixGibbs(list(y = y), prior, mcmc)$nmix)
))

describe <- function(sweep) {
  components <- fit$compdraw[[sweep]]
  density <- 0
  for (j in seq_len(k)) {
    rooti <- components[[j]]$rooti
    scores <- crossprod(rooti, t(y) - components[[j]]$mu)
    density <- density + fit$probdraw[sweep, j] * prod(diag(rooti)) * exp(-colSums(scores^2) / 2)
  }
  c(sum(log(density)) - length(y) * log(2 * pi) / 2,
    min(sapply(components, function(component) component$mu[1])), max(fit$probdraw[sweep, ]))
}
write(sapply(seq_len(mcmc$R), describe), args[2], ncolumns = 3)
cat(time[["elapsed"]])
