"""Choose the settings for denoising or deconvolution, from the noisy image alone."""
