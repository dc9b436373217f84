"""How fits compare: the rules, their order, averages and the verdict."""
