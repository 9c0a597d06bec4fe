library(testthat)
library(ingesta)

test_check("ingesta")
