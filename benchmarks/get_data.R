# For get_data.py: writes the data of R's pls package, and its results, to the working folder.
suppressMessages(library(pls))

save_table <- function(table, path) {
  lines <- apply(as.matrix(table), 1, function(row) paste(sprintf("%.17g", row), collapse = ","))
  writeLines(c(paste(colnames(table), collapse = ","), lines), path)
}

spectra <- unclass(gasoline$NIR)
colnames(spectra) <- sub(" nm", "", colnames(spectra))
save_table(cbind(octane = gasoline$octane, spectra), "gasoline.csv")
save_table(cbind(unclass(oliveoil$sensory), unclass(oliveoil$chemical)), "oliveoil.csv")

fit <- function(...) plsr(octane ~ NIR, ncomp = 10, data = gasoline, ...)
in_folds <- function(...) fit(validation = "CV", segments = 10, segment.type = "consecutive", ...)
rmse <- function(model) drop(RMSEP(model, "CV", intercept = FALSE)$val)
folds <- in_folds(jackknife = TRUE)
save_table(
  cbind(
    k = 1:10,
    rmse_10fold = rmse(folds),
    rmse_10fold_scaled = rmse(in_folds(scale = TRUE)),
    rmse_loo = rmse(fit(validation = "LOO")),
    explained_x = explvar(folds) / 100
  ),
  "reference/gasoline_r_pls.csv"
)
save_table(
  cbind(variance = drop(var.jack(folds, ncomp = 4))), "reference/gasoline_r_jackknife_k4.csv"
)
oils <- plsr(sensory ~ chemical, ncomp = 3, data = oliveoil)
save_table(drop(coef(oils)), "reference/oliveoil_r_coef_k3.csv")
