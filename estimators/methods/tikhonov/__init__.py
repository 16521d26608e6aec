"""`window-tikhonov`: loads by regularised deconvolution, window by window."""
