# cv.glmnet on a problem that benchmarks/likelihoods.py wrote. Prints seconds, then the predictor.
suppressMessages({library(glmnet); library(survival)})
arguments <- commandArgs(TRUE)
read <- function(name) {
  path <- file.path(arguments[1], name)
  readBin(path, "double", file.size(path) / 8)
}
y <- read("y"); time <- read("time")
X <- matrix(read("X"), nrow = length(y))
family <- if (any(time > 0)) "cox" else if (max(y) > 1) "multinomial" else "binomial"
took <- system.time(fit <- cv.glmnet(
  X, if (any(time > 0)) Surv(time, y) else y, family = family,
  foldid = read("fold") + 1, alpha = if (arguments[2] == "ridge") 0 else 1
))
cat(took[["elapsed"]], predict(fit, X, s = "lambda.min"))
