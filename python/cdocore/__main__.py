from cdocore.cli.main import main

main()
