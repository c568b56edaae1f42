from geobiomass.cli import main

main()
