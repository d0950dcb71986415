"""What a window is compared with: the control, an inflation, and the marks that divide them."""
