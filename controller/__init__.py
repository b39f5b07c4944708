"""The controller: site files, money, the round, the service and the command line, in layers."""
