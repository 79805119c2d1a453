library(testthat)
library(gpudecon)

test_check("gpudecon")
