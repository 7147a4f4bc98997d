# The mgcv side of peers.py: "fit FILE JOBS FAMILY", "slope FILE JOBS", "mixed FILE" or "time FILE N M".
suppressMessages(library(mgcv))
args <- commandArgs(trailingOnly = TRUE)
input <- file(args[2], "rb")
numbers <- function(count) readBin(input, "double", count)

fit_terms <- function(tables, covariates, y, family, groups = NULL) {
  data <- list(y = y)
  terms <- character()
  for (k in seq_along(tables)) {
    width <- ncol(tables[[k]])
    data[[paste0("t", k)]] <- matrix(seq(0, 1, length.out = width), length(y), width, byrow = TRUE)
    data[[paste0("x", k)]] <- tables[[k]] / width
    terms <- c(terms, sprintf("s(t%d, by = x%d, bs = 'ps', k = %d)", k, k, min(30, width, sum(!is.na(y)) - 3)))
  }
  if (ncol(covariates)) {
    data$covariates <- covariates
    terms <- c(terms, "covariates")
  }
  if (!is.null(groups)) {
    data$group <- factor(groups)
    terms <- c(terms, "s(group, bs = 're')")
  }
  rows <- function(keep) lapply(data, function(v) if (is.matrix(v)) v[keep, , drop = FALSE] else v[keep])
  model <- gam(reformulate(terms, "y"), data = rows(!is.na(y)), family = family, method = "REML")
  list(model = model, new = rows(is.na(y)))
}

if (args[1] == "fit") {
  for (job in seq_len(as.integer(args[3]))) {
    head <- numbers(3)
    n <- head[1]
    widths <- numbers(head[3])
    y <- numbers(n)
    covariates <- matrix(numbers(n * head[2]), n)
    fit <- fit_terms(lapply(widths, function(width) matrix(numbers(n * width), n)), covariates, y, args[4])
    predicted <- if (anyNA(y)) predict(fit$model, fit$new, type = "response")
    cat(format(c(summary(fit$model)$s.pv[1], predicted), digits = 12), "\n")
  }
} else if (args[1] == "slope") {
  for (job in seq_len(as.integer(args[3]))) {
    head <- numbers(2)
    n <- head[1]
    width <- head[2]
    y <- numbers(n)
    model <- fit_terms(list(matrix(numbers(n * width), n)), matrix(0, n, 0), y, "gaussian")$model
    # The term's value for a unit mass at each time is the slope there.
    masses <- list(t1 = matrix(seq(0, 1, length.out = width), width, width, byrow = TRUE), x1 = diag(width))
    slope <- predict(model, masses, type = "terms", se.fit = TRUE, unconditional = TRUE)
    cat(format(c(slope$fit, slope$se.fit), digits = 12), "\n")
  }
} else if (args[1] == "mixed") {
  head <- numbers(2)
  n <- head[1]
  y <- numbers(n)
  groups <- numbers(n)
  fit <- fit_terms(list(matrix(numbers(n * head[2]), n)), matrix(0, n, 0), y, "gaussian", groups)
  cat(format(predict(fit$model, fit$new), digits = 12), "\n")
} else {
  n <- as.integer(args[3])
  m <- as.integer(args[4])
  times <- matrix(numbers(n * m), m)
  values <- matrix(numbers(n * m), m)
  y <- numbers(n)
  grid <- seq(0, 1, length.out = 100)
  once <- function() {
    table <- t(vapply(seq_len(n), function(i) approx(times[, i], values[, i], grid, rule = 2)$y, grid))
    fit_terms(list(table), matrix(0, n, 0), y, "gaussian")
  }
  once()
  cat(min(replicate(3, system.time(once())[["elapsed"]])), "\n")
}
