# cv.glmnet on a problem that benchmarks/solver.py wrote. Prints seconds, then what it found.
suppressMessages(library(glmnet))
folder <- commandArgs(TRUE)[1]
read <- function(name) {
  path <- file.path(folder, name)
  readBin(path, "double", file.size(path) / 8)
}
y <- read("y"); penalty <- read("penalty"); fold <- read("fold")
X <- matrix(read("X"), nrow = length(y))
seconds <- Inf
for (attempt in seq_len(if (ncol(X) > 10000) 1 else 3)) {
  took <- system.time(fit <- cv.glmnet(X, y, foldid = fold + 1, penalty.factor = penalty,
                                       nlambda = 100, lambda.min.ratio = 0.01))
  seconds <- min(seconds, took[["elapsed"]])
}
# glmnet rescales the penalty factors to sum to the number of columns.
alpha <- fit$lambda.min * length(penalty) / sum(penalty)
cat(format(c(seconds, alpha, min(fit$cvm), as.vector(coef(fit, s = "lambda.min"))), digits = 17))
