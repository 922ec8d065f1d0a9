# The benchmark's work as the papers do it: vectorised objectives and optim's BFGS.
# Usage: Rscript baseline.R TASK SAMPLES.csv OUT.csv. It prints the seconds that the work took.

arguments <- commandArgs(trailingOnly = TRUE)
samples <- lapply(split(read.csv(arguments[2]), ~replicate), function(s) {
  if (is.null(s$exits)) return(as.list(s))
  arms <- split(s, factor(s$stress, c("use", "accelerated")))
  list(t1 = arms[[1]]$time, t2 = arms[[2]]$time, w1 = arms[[1]]$exits, w2 = arms[[2]]$exits)
})

bfgs <- function(start, objective, ...) optim(start, objective, method = "BFGS", ...)$par

phld_H <- function(t, a, b) log((1 + exp(a * t^b)) / 2)

phld_draw <- function(n, accel) sort((log(2 * exp(rexp(n) / accel) - 1) / 1.2)^(1 / 1.5))

phld_loglik <- function(s) {
  t <- c(s$t1, s$t2)
  high <- rep(0:1, c(length(s$t1), length(s$t2)))
  log_t <- log(t)
  sum_log_t <- sum(log_t)
  function(x) {
    p <- exp(x)
    z <- p[1] * exp(p[2] * log_t)
    H <- log((1 + exp(z)) / 2)
    length(t) * (x[1] + x[2] - log(2)) + length(s$t2) * x[3] + (p[2] - 1) * sum_log_t +
      sum(z - (2 + (p[3] - 1) * high) * H)
  }
}

five_fits <- function(s) {
  n <- rep(c(length(s$t1), length(s$t2)), c(length(s$t1), length(s$t2)))
  phld_draw(length(s$t1), 1)  # Timed as part of a replicate; the fits use the shared sample.
  phld_draw(length(s$t2), 2)
  t <- c(s$t1, s$t2)
  i <- c(seq_along(s$t1), seq_along(s$t2))
  high <- rep(0:1, c(length(s$t1), length(s$t2)))
  H <- function(x) (1 + (exp(x[3]) - 1) * high) * phld_H(t, exp(x[1]), exp(x[2]))
  rank <- i / (n + 1)
  middle <- (2 * i - 1) / (2 * n)
  weight <- (n + 1)^2 * (n + 2) / (i * (n - i + 1))
  loglik <- phld_loglik(s)
  # Scaling each objective to about 1 keeps BFGS's first step short, which saves it time.
  mle <- bfgs(c(0, 0, 0), loglik, hessian = TRUE, control = list(fnscale = -length(t)))
  exp(c(
    mle,
    bfgs(mle, function(x) sum((1 - exp(-H(x)) - rank)^2)),
    bfgs(mle, function(x) sum(weight * (1 - exp(-H(x)) - rank)^2), control = list(fnscale = sum(weight))),
    bfgs(mle, function(x) sum((1 - exp(-H(x)) - middle)^2)),
    bfgs(mle, function(x) {
      h <- H(x)
      sum(2 * (1 - middle) * h - 2 * middle * log(1 - exp(-h))) - length(t)
    })
  ))
}

# One bootstrap refit of the power hazard model: draw, fit from the parent's values, take the Hessian.
refit <- function(s) {
  for (w in list(s$w1, s$w2)) cumsum(rexp(length(w)) / rev(cumsum(rev(w))))^(1 / 2.5)
  log_t1 <- log(s$t1)
  log_t2 <- log(s$t2)
  sum_log_t <- sum(log_t1, log_t2)
  m <- length(s$t1) + length(s$t2)
  loglik <- function(x) {
    p <- exp(x)
    m * x[2] + length(s$t2) * x[3] + (p[1] - 1) * sum_log_t -
      p[2] / p[1] * (sum(s$w1 * exp(p[1] * log_t1)) + p[3] * sum(s$w2 * exp(p[1] * log_t2)))
  }
  exp(bfgs(log(c(2.5, 2.5, 2)), loglik, hessian = TRUE, control = list(fnscale = -m))) - c(1, 0, 0)
}

# Metropolis-within-Gibbs with the priors of phld_cpalt, and steps tuned from the Hessian.
chain <- function(s, draws = 2000, burn_in = 200) {
  loglik <- phld_loglik(s)
  log_posterior <- function(x) loglik(c(x[1:2], log1p(exp(x[3])))) + sum(x - exp(x))
  mode <- optim(c(0, 0, 0), log_posterior, method = "BFGS", hessian = TRUE,
                control = list(fnscale = -length(s$t1)))
  width <- 2.4 / sqrt(-diag(mode$hessian))
  x <- mode$par
  current <- mode$value
  moves <- matrix(rnorm(3 * (draws + burn_in)), 3) * width
  luck <- matrix(rexp(3 * (draws + burn_in)), 3)
  kept <- matrix(0, 3, draws + burn_in)
  for (d in seq_len(draws + burn_in)) {
    for (j in 1:3) {
      y <- x
      y[j] <- x[j] + moves[j, d]
      proposed <- log_posterior(y)
      if (isTRUE(proposed + luck[j, d] > current)) {
        x <- y
        current <- proposed
      }
    }
    kept[, d] <- x
  }
  c(t(exp(kept[, -seq_len(burn_in)]) + c(0, 0, 1)))
}

# Weibull and Arrhenius by survreg's own fitting routine, with no formula to parse.
by_survreg <- function(s, y) {
  x <- cbind(1, 11604.518 * (1 / 323.15 - 1 / (s$stress + 273.15)))
  fit <- survival::survreg.fit(x, y, s$count, NULL, NULL, survreg_control, extreme)
  errors <- sqrt(diag(fit$var))
  c(exp(-fit$coefficients[3]), exp(fit$coefficients[1]), -fit$coefficients[2])
}

three_levels <- function(s) by_survreg(s, cbind(log(s$time), s$status == "failed"))

inspected <- function(s) {
  kind <- ifelse(s$lower == 0, 2, ifelse(is.finite(s$upper), 3, 0))
  by_survreg(s, cbind(log(ifelse(kind == 2, s$upper, s$lower)), ifelse(kind == 3, log(s$upper), 1), kind))
}

from_100 <- function(celsius) 11604.518 * (1 / 373.15 - 1 / (celsius + 273.15))

two_stresses <- function(s) {
  x <- cbind(1, from_100(s$temp), log(s$volts / 150))
  y <- cbind(log(s$time), s$status == "failed")
  fit <- survival::survreg.fit(x, y, s$count, NULL, NULL, survreg_control, extreme)
  errors <- sqrt(diag(fit$var))
  c(exp(-fit$coefficients[4]), exp(fit$coefficients[1]), -fit$coefficients[2:3])
}

own_stresses <- function(s) {
  fit <- survival::survreg(survival::Surv(time, failed) ~ from_100(temp) + log(volts / 150) + I(humidity - 20), s)
  c(1 / fit$scale, exp(fit$coefficients[1]), -fit$coefficients[2:4])
}

with_errors <- function(start, loglik, n) {
  fit <- optim(start, loglik, method = "BFGS", hessian = TRUE, control = list(fnscale = -n, reltol = 1e-10))
  errors <- sqrt(diag(solve(-fit$hessian)))
  fit$par
}

three_steps <- function(s) {
  stress <- c(0.5, 1, 2)
  spent <- cbind(pmin(s$time, 3), pmin(pmax(s$time - 3, 0), 2), pmax(s$time - 5, 0))
  failed <- s$status == "failed"
  sum_stress <- sum(stress[1 + (s$time > 3) + (s$time > 5)][failed])
  x <- with_errors(c(0, log(mean(s$time)), 0), function(x) {
    z <- log(spent %*% exp(x[3] * stress)) - x[2]
    shape <- exp(x[1])
    sum(failed) * (x[1] - x[2]) + x[3] * sum_stress + (shape - 1) * sum(z[failed]) - sum(s$count * exp(shape * z))
  }, sum(failed))
  c(exp(x[1:2]), x[3])
}

censored_gamma <- function(s) {
  failed <- s$status == "failed"
  t <- s$time[failed]
  left <- s$time[!failed]
  count <- s$count[!failed]
  exp(with_errors(c(0, log(mean(s$time))), function(x) {
    p <- exp(x)
    sum(dgamma(t, p[1], scale = p[2], log = TRUE)) +
      sum(count * pgamma(left, p[1], scale = p[2], lower.tail = FALSE, log.p = TRUE))
  }, length(t)))
}

two_causes <- function(s) {
  log_t <- log(s$time)
  of <- lapply(1:2, function(cause) which(s$cause == cause))
  one <- function(x, own) {
    z <- exp(x[1]) * (log_t - x[2])
    length(own) * x[1] + sum(z[own]) - sum(s$count * exp(z))
  }
  start <- c(0, mean(log_t))
  exp(with_errors(c(start, start), function(x) one(x[1:2], of[[1]]) + one(x[3:4], of[[2]]), length(log_t)))
}

if (arguments[1] %in% c("three_levels", "two_stresses", "inspected")) {
  survreg_control <- survival::survreg.control()
  extreme <- survival::survreg.distributions$extreme
}

set.seed(1)
task <- get(arguments[1])
invisible(lapply(samples[1:3], task))  # Lets the byte compiler finish before the clock starts.
seconds <- system.time(results <- lapply(samples, task))[["elapsed"]]
write.table(do.call(rbind, results), arguments[3], sep = ",", row.names = FALSE, col.names = FALSE)
cat(seconds)
