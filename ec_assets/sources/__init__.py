"""Where data comes from: files, a weather service and the data set of the paper."""
