from fingerprint_app.cli.main import main

raise SystemExit(main())
