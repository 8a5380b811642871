"""Cross-validation, with all folds and the final model in the same passes over X."""
