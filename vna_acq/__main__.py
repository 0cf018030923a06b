"""`python -m vna_acq`, for where the scripts folder is not on the path."""

from vna_acq.cli.main import main

raise SystemExit(main())
