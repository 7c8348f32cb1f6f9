# Usage: Rscript fit.R SAMPLES.csv PAIRS.csv BUILD_DIR
# Fits the model of tests/reference/lengths/study.toml with TMB (Debian: r-cran-tmb, r-base-dev) and prints JSON.
suppressMessages(library(TMB))
args <- commandArgs(TRUE)
here <- dirname(sub("--file=", "", grep("--file=", commandArgs(), value = TRUE)))
samples <- read.csv(args[1])
pairs <- subset(read.csv(args[2]), kin != "FSP")

dir.create(args[3], showWarnings = FALSE)
source_file <- file.path(args[3], "length_model.cpp")
library_file <- dynlib(file.path(args[3], "length_model"))
if (!file.exists(library_file)) {
  file.copy(file.path(here, "length_model.cpp"), source_file, overwrite = TRUE)
  invisible(compile(source_file, "-O2 -w", framework = "TMBad"))
}
dyn.load(library_file)

fit_once <- function() {
  curve <- rbind(F = 3.029 * (1 - exp(-0.11 * (0:15 + 4.2))), M = 2.556 * (1 - exp(-0.16 * (0:15 + 3.4))))
  mean <- curve[samples$sex, ]
  cv <- 0.06 + c(postmort = 0.01, stereo = 0.05, diver = 0.10)[samples$method]
  i <- match(pairs$id1, samples$id)
  j <- match(pairs$id2, samples$id)
  hap <- samples$haplotype
  data <- list(
    back = max(samples$year) - samples$year, sex = as.integer(samples$sex == "M"),
    lethal = as.integer(as.logical(samples$lethal)),
    density = matrix(dnorm(samples$length, mean, mean * cv), nrow(samples)),
    first = i - 1, second = j - 1, is_pop = as.integer(pairs$kin == "POP"),
    mt_weight = as.numeric((hap[i] == hap[j]) / (table(hap) / length(hap))[hap[i]]),
    maturity = c(10, 7), nu = c(0.5, 0.5), detection = 0.5, fecundity = 0.5, knee = 7, horizon = 150
  )
  start <- list(log_abundance = log(nrow(samples)^2 / nrow(pairs)), log_ratio = 0, log_lambda = 0, logit_beta = 2)
  model <- MakeADFun(data, start, DLL = "length_model", silent = TRUE)
  best <- nlminb(model$par, model$fn, model$gr)
  best$covariance <- solve(optimHess(best$par, model$fn, model$gr))
  best
}

seconds <- numeric()
while (length(seconds) < 5 && sum(seconds) < 20) seconds <- c(seconds, system.time(best <- fit_once())[["elapsed"]])
x <- best$par
cat(sprintf(
  '{"seconds_per_fit": %.4f, "nll": %.6f, "abundance": %.3f, "sex_ratio": %.5f, "growth_rate": %.6f, "survival": %.6f}\n',
  median(seconds), best$objective, exp(x[1]), exp(x[2]), exp(x[3]) - 1, plogis(x[4]) * exp(x[3])
))
