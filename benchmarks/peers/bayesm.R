# Rscript bayesm.R DATA K SWEEPS OUT. Prints the seconds; writes each sweep's
# log-likelihood and smallest first mean, which are worked out after the clock has stopped.
args <- commandArgs(trailingOnly = TRUE)
y <- as.matrix(read.table(args[1]))
k <- as.integer(args[2])
d <- ncol(y)
prior <- list(ncomp = k, Mubar = matrix(0, 1, d), A = matrix(1), nu = d + 3, V = diag(d), a = rep(1, k))
mcmc <- list(R = as.integer(args[3]), keep = 1, nprint = 0)
set.seed(1)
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
  c(sum(log(density)) - length(y) * log(2 * pi) / 2, min(sapply(components, function(own) own$mu[1])))
}
write(sapply(seq_len(mcmc$R), describe), args[4], ncolumns = 2)
cat(time[["elapsed"]])
