"""What staff can do. The command line, the console and the API all call these, with the actor's name."""
