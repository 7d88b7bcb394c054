# Samples the simulated conjoint with bayesm's usual prior, and writes the draws of the means, sds and correlations.
# Arguments: the data, the number of iterations, and the file for the draws. The first fifth is burn-in.
suppressMessages(library(bayesm))
arguments <- commandArgs(trailingOnly = TRUE)
iterations <- as.integer(arguments[2])
rows <- read.csv(arguments[1])
rows <- rows[rows$task < ave(rows$task, rows$id, FUN = max), ]  # each person's last task is held out

attributes <- paste0("a", 1:8)
rows[attributes] <- lapply(rows[attributes], factor)
x <- model.matrix(reformulate(attributes), rows)  # its intercept is the constant for buying
options <- sum(rows$id == rows$id[1] & rows$task == rows$task[1]) + 1

person <- function(own) {
  tasks <- split(own, rows$task[own])
  list(
    y = unname(sapply(tasks, function(task) c(which(rows$chosen[task] == 1), options)[1])),
    X = do.call(rbind, lapply(tasks, function(task) rbind(x[task, ], 0)))
  )
}
data <- list(p = options, lgtdata = unname(lapply(split(seq_len(nrow(rows)), rows$id), person)))

set.seed(1)
invisible(capture.output(
  fit <- rhierMnlRwMixture(data, list(ncomp = 1), list(R = iterations, keep = 50, nprint = 0))
))
draws <- t(sapply(fit$nmix$compdraw, function(draw) {
  covariance <- crossprod(backsolve(draw[[1]]$rooti, diag(ncol(x))))
  c(draw[[1]]$mu, sqrt(diag(covariance)), cov2cor(covariance)[lower.tri(covariance)])
}))
write.csv(draws[-seq_len(nrow(draws) / 5), ], arguments[3], row.names = FALSE)
