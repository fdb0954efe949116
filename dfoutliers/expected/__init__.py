"""What each cell should hold. Methods set their limits on the residuals from it."""
