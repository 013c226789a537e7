# Fit each formula on standard input by lm(). Those that R refuses are left out.
library(splines)
folder <- commandArgs(TRUE)[1]
data <- read.csv(file.path(folder, "data.csv"), na.strings = "")
data <- transform(data, b = as.logical(b), hb = as.logical(hb), day = as.Date(day))
data$f <- factor(data$f, c("low", "mid", "high"))

# In y ~ x:z + x:g, R leaves out the slope of g's first level as if x were a term. There, its fit with a column for
# every level is stored, and marked as recoded.
answer <- function(text) {
  written <- terms(as.formula(text))
  fit <- suppressWarnings(lm(written, data))
  attr(written, "factors")[attr(written, "factors") > 0] <- 2L
  whole <- suppressWarnings(lm(written, data))
  recoded <- whole$rank > fit$rank
  if (recoded) fit <- whole
  data.frame(formula = text, rows = nobs(fit), rank = fit$rank, rss = signif(deviance(fit), 10), recoded = recoded)
}
answers <- lapply(readLines("stdin"), function(text) tryCatch(answer(text), error = function(error) NULL))
write.csv(do.call(rbind, answers), file.path(folder, "answers.csv"), row.names = FALSE)
