"""The filters, the solvers and deconvolution, on plain arrays with channels first."""
