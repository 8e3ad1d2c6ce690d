"""The local filter and the MAP solver, on plain arrays with channels first."""
