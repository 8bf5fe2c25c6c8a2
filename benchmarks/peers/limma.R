# In the folder given: limma's p-value of each gene, for each column of outcomes.csv.
setwd(commandArgs(TRUE)[1])
suppressMessages(library(limma))
x <- as.matrix(read.csv("x.csv", row.names = 1))
covariates <- as.matrix(read.csv("covariates.csv", row.names = 1))
test <- function(outcome) {
  tested <- model.matrix(~outcome)[, -1, drop = FALSE]
  fit <- eBayes(lmFit(x, cbind(tested, covariates)), trend = commandArgs(TRUE)[2] == "True")
  topTable(fit, seq_len(ncol(tested)), number = Inf, sort.by = "none")$P.Value
}
write.csv(sapply(read.csv("outcomes.csv"), test), "p.csv", row.names = FALSE)
