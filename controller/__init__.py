"""The controller: site files, money, the round, the store and the command line."""
