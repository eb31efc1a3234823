"""The default method: Mehrotra's predictor-corrector, with proximal regularisation."""
