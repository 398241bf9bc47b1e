"""What every room uses: errors, input checks, array types and the kernel compiler."""
