"""Charts and the HTML report."""

AT_RISK = 0.05  # the chance of passing a limit from which a node is called at risk
