"""The interactive report: one HTML file, with the uPlot library inside it."""
