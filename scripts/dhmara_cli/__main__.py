from dhmara_cli.main import main

main(prog_name="dhmara")
