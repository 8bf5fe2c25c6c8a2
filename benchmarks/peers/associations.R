# In the folder given: each gene's own model, and camera's test of the sets.
setwd(commandArgs(TRUE)[1])
suppressMessages(library(survival))
x <- as.matrix(read.csv("x.csv", row.names = 1))
d <- read.csv("y.csv")
fit <- function(values) {
  d$x <- as.numeric(scale(values))
  model <- switch(d$kind[1],
    numeric = lm(y ~ x, d), classes = glm(y ~ x, binomial, d), survival = coxph(Surv(y, event) ~ x, d)
  )
  row <- summary(model)$coefficients["x", ]
  c(effect = row[[1]], p = row[[length(row)]])
}
write.csv(t(apply(x[1:500, ], 1, fit)), "genes.csv")
x[is.na(x)] <- rowMeans(x, na.rm = TRUE)[row(x)[is.na(x)]]
sets <- lapply(strsplit(readLines("sets.txt"), " "), as.integer)
found <- limma::camera(x, sets, cbind(1, d$signal), inter.gene.cor = NA, sort = FALSE)
write.csv(found, "sets.csv")
