"""Send many orders over each link with corruption, loss, duplication and delay, and audit them.

Usage: .venv/bin/python tools/validate_links.py [ORDERS]
"""

import sys
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "tests"))

from support.lossy import FAULTS, audit

if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 100_000
    print(*FAULTS)
    for kind in ("serial", "can"):
        began_s = time.process_time()
        counts = audit(kind, count)
        print(
            f"{kind}: {count} orders audited in {time.process_time() - began_s:.0f} CPU s", counts
        )
