# cv.glmnet on a problem that benchmarks/likelihoods.py wrote. Prints seconds, then the predictor.
suppressMessages({library(glmnet); library(survival)})
arguments <- commandArgs(TRUE)
read <- function(name) {
  path <- file.path(arguments[1], name)
  readBin(path, "double", file.size(path) / 8)
}
y <- read("y"); time <- read("time")
X <- matrix(read("X"), nrow = length(y))
took <- system.time(fit <- cv.glmnet(
  X, if (any(time > 0)) Surv(time, y) else y, family = if (any(time > 0)) "cox" else "binomial",
  foldid = read("fold") + 1, alpha = if (arguments[2] == "ridge") 0 else 1
))
cat(took[["elapsed"]], predict(fit, X, s = "lambda.min"))
