from ec_assets.cli import main

main()
