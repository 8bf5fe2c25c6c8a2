# What an R user would write: read the series with GEOquery, and fit cv.glmnet at each threshold.
suppressMessages({ library(GEOquery); library(glmnet) })
set <- getGEO(filename = commandArgs(TRUE)[1], getGPL = FALSE)
X <- t(exprs(set))
y <- as.numeric(pData(set)[["18-gene score:ch1"]])
r <- abs(cor(X, y))
set.seed(1)
train <- sample(length(y), floor(0.7 * length(y)))
for (threshold in c(0.4, 0.45, 0.5, 0.55, 0.6)) {
  kept <- which(r > threshold)
  fit <- cv.glmnet(X[train, kept], y[train])
  print(mean((predict(fit, X[-train, kept], s = "lambda.min") - y[-train])^2))
}
