"""The peer's end of `process.peer`: a JSON line in, a JSON line out."""

import json
import sys
import time
from importlib import import_module

if __name__ == "__main__":
    module = import_module(f"tests.benchmarks.peers.{sys.argv[1]}")
    for line in sys.stdin:
        function, arguments = json.loads(line)
        began = time.process_time()
        answer = getattr(module, function)(**arguments)
        print(json.dumps([answer, time.process_time() - began], default=lambda array: array.tolist()), flush=True)
