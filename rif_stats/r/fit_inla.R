# Fits one spatial model in R-INLA, and returns its marginal densities as plain vectors.
#
# The ICAR is given as a matrix with its constraints, because R-INLA's own unscaled "besag" gives an area
# without neighbours a flat prior. Indices start at 1, and `component` is 0 for such an area.
fit_inla <- function(model, observed, expected, covariates, row, column, value, component, prior, parameters) {
  suppressPackageStartupMessages(library(INLA))
  n <- length(observed)
  covariates <- matrix(covariates, nrow = n)
  slopes <- sprintf("x%d", seq_len(ncol(covariates)))
  data <- list(y = ifelse(expected > 0, observed, NA), u = seq_len(n), v = seq_len(n))
  for (k in seq_along(slopes)) data[[slopes[k]]] <- covariates[, k]

  hyper <- list(prec = list(prior = prior, param = parameters))
  structure <- Matrix::sparseMatrix(row, column, x = value, dims = c(n, n))
  sums <- max(component)
  constraints <- if (sums > 0) list(A = 1 * outer(seq_len(sums), component, "=="), e = numeric(sums))
  mixing <- c(hyper, list(phi = list(prior = "pc", param = c(0.5, 0.5))))
  independent <- 'f(v, model = "iid", hyper = hyper)'
  icar <- 'f(u, model = "generic0", Cmatrix = structure, extraconstr = constraints, rankdef = sums,
             diagonal = 1e-6, hyper = hyper)'
  bym2 <- 'f(u, model = "bym2", graph = structure, scale.model = TRUE, adjust.for.con.comp = TRUE, hyper = mixing)'
  terms <- switch(model, het = independent, car = icar, bym = c(icar, independent), bym2 = bym2)
  both <- if (model == "bym") inla.make.lincombs(u = Matrix::Diagonal(n), v = Matrix::Diagonal(n))

  fit <- inla(
    stats::reformulate(c("1", slopes, terms), "y", env = environment()),
    family = "poisson", data = data, E = ifelse(expected > 0, expected, 1), lincomb = both,
    control.fixed = list(prec.intercept = 0, prec = 1e-5),
    control.predictor = list(compute = TRUE, link = 1),
    control.compute = list(dic = TRUE, waic = TRUE, return.marginals.predictor = TRUE)
  )

  random <- fit$marginals.random
  marginals <- list(
    risk = fit$marginals.linear.predictor,
    fixed = fit$marginals.fixed,
    hyper = fit$internal.marginals.hyperpar,
    residual = switch(model, het = random$v, bym = fit$marginals.lincomb.derived, random$u[seq_len(n)]),
    spatial = switch(model, het = list(), bym2 = random$u[n + seq_len(n)], random$u)
  )
  result <- list(
    criteria = c(fit$dic$mean.deviance, fit$dic$p.eff, fit$waic$waic, fit$waic$p.eff),
    status = fit$mode$mode.status
  )
  for (name in names(marginals)) {
    result[[paste0(name, "_sizes")]] <- vapply(marginals[[name]], nrow, 0L, USE.NAMES = FALSE)
    result[[name]] <- as.numeric(unlist(lapply(marginals[[name]], t)))
  }
  result
}
