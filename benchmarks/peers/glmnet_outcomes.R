# Test predictions of cv.glmnet's lasso and ridge at lambda.min, for each split in a folder.
suppressMessages({library(glmnet); library(survival)})
arguments <- commandArgs(TRUE)
folder <- arguments[1]
family <- arguments[2]
outcome <- read.csv(file.path(folder, "outcome.csv"))
n <- nrow(outcome)
path <- file.path(folder, "x.bin")
x <- matrix(readBin(path, "double", file.size(path) / 8), n, byrow = TRUE)
# glmnet refuses times of zero; a shift changes no risk set.
y <- if (family == "cox") Surv(outcome$time + 1, outcome$y) else matrix(outcome$y)
answer <- if (family == "multinomial") "class" else "link"

for (split in grep("^train", names(outcome), value = TRUE)) {
  train <- outcome[[split]] == 1
  own <- if (family == "cox") y[train] else factor(y[train])
  set.seed(1)
  folds <- integer(sum(train))
  folds[order(outcome$y[train], runif(sum(train)))] <- rep_len(1:10, sum(train))
  # Cox paths are very slow at their far end, where the minimum never lies; `at_end` checks that.
  lasso <- cv.glmnet(x[train, ], own, family = family, foldid = folds,
                     nlambda = if (family == "cox") 50 else 100,
                     lambda.min.ratio = if (family == "cox") 0.1 else 0.01)
  # Ridge is the same on principal components, and many times faster. glmnet's own path ends at
  # ten times the lasso's first lambda; this one goes on for another decade.
  spread <- apply(x[train, ], 2, function(v) sqrt(mean((v - mean(v))^2)))
  z <- scale(x, colMeans(x[train, ]), ifelse(spread > 0, spread, 1))
  kernel <- z %*% t(z[train, ])
  basis <- eigen(kernel[train, ], symmetric = TRUE)
  kept <- basis$values > 1e-8 * basis$values[1]
  z <- kernel %*% sweep(basis$vectors[, kept], 2, sqrt(basis$values[kept]), "/")
  ridge <- cv.glmnet(z[train, ], own, family = family, foldid = folds, alpha = 0,
                     standardize = FALSE, lambda = lasso$lambda[1] * 10^seq(3, 0, length.out = 46))
  write.csv(data.frame(
    lasso = as.numeric(predict(lasso, x[!train, ], s = "lambda.min", type = answer)),
    ridge = as.numeric(predict(ridge, z[!train, ], s = "lambda.min", type = answer)),
    at_end = lasso$lambda.min == min(lasso$lambda)
  ), file.path(folder, paste0(split, ".csv")), row.names = FALSE)
}
